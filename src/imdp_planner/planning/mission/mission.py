"""The paper's Algorithm 3, one step at a time: learn until the task is certified, then do it."""

import math
from dataclasses import replace

from imdp_planner.arrays import Floats
from imdp_planner.geometry.world import World
from imdp_planner.planning.mission.budget import Budget, Used
from imdp_planner.planning.mission.move import Move
from imdp_planner.planning.mission.navigator import Choice, Ending, Navigator, Note, Odds, Pose
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.scenario.parameters import Scenario

DEAD_ENDS = (Outcome.NO_SAFE_MOVE, Outcome.INFEASIBLE)

_MAY_NOT_STAND = "An obligation is pending, so the task is violated if the robot stays here."
_REFIT = "Check that the robot moves freely, and let `imdp-planner fit` read this run's record."


class Mission:
    """One task, from its first position to its outcome.

    The navigator chooses the moves. The mission pays for them, and says how the task ends.

    Attributes:
        odds: What is proven of the whole run, with the risk already spent taken off.
        note: The last thing worth telling the user.
        move: The last command, until the next position.
    """

    def __init__(self, scenario: Scenario, navigator: Navigator, used: Used | None = None) -> None:
        self.navigator, self.progress = navigator, navigator.progress
        self.odds = Odds()
        self.phase = Phase.WAITING
        self.outcome: Outcome | None = None
        self.note = Note("")
        self._contradicted = False
        self._contradiction = (
            ""  # why the model was last found wrong, even if the robot has gone on since
        )
        self.move: Move | None = None
        self._bound = False  # whether that may start an obligation
        self._deferred = False  # whether the budget is still that of an earlier scenario
        self._configure(scenario, used or Used())

    def configure(self, scenario: Scenario) -> None:
        """Take the scenario's probability and limits, once any pending obligation has been met."""
        if self.move is not None and (self._bound or not self.progress.may_stand):
            self.scenario, self._deferred = scenario, True
        else:
            self._configure(scenario, self.budget.used)

    def finish(self, outcome: Outcome, note: Note) -> None:
        if not self.progress.may_stand:
            note = replace(note, reason=f"{note.reason} {_MAY_NOT_STAND}")
        self.phase, self.outcome, self.note = Phase.DONE, outcome, note

    def withdraw(self, reason: str, contradicted: bool = False) -> None:
        """Drop the certificate and the plan. ``contradicted``: the model was found wrong."""
        self.navigator.withdraw()
        self.odds, self.note = Odds(upper=self.odds.upper), Note(reason)
        if contradicted:
            self._contradicted, self._contradiction = True, reason

    def follow(self, position: Floats, start: Floats | None, blame: bool = True) -> None:
        """Read the position: the end of a move from ``start``, or else where the robot is found."""
        if start is None and self._pass_over(position):
            self.withdraw("The step that was broken off may have made the task harder.")
        if reason := self.navigator.follow(position, start, blame, self._has_stepped(position)):
            self.withdraw(reason)
        self.move = None

    def retrace(self, position: Floats, start: Floats | None, move: Move | None) -> None:
        """Read a position of a record as ``follow`` did, with the move that was then given."""
        if start is None:
            self._pass_over(position)
        if start is None and self._has_stepped(position):
            start = position
        self.progress.retrace(position, start)
        self.move = move

    def change_world(self, world: World) -> None:
        if (reason := self.navigator.change_world(world)) and self.outcome is None:
            self.withdraw(reason)

    def decide(self, pose: Pose, may_wait: bool = False) -> Choice | None:
        """The next move from the pose that ``follow`` has just read, or None.

        With ``may_wait``, a dead end is the phase ``blocked``, and does not end the task.
        """
        try:
            self._check_progress()
            due = self._deferred and self.progress.may_stand
            if due or self.budget.used.steps == self.budget.renewal:
                self.configure(self.scenario)
            if self.phase is Phase.BLOCKED:
                self.note = Note("")
            choice = self._pay_for(self._choose(pose, not may_wait))
        except Ending as ending:
            outcome, note = ending.outcome, ending.note
            stuck = outcome in DEAD_ENDS and not self.progress.lost
            if may_wait and stuck:
                self.withdraw("")
                self.phase = Phase.BLOCKED
                self.note = replace(note, reason=f"The way is closed for now. {note.reason}")
                return None
            if ending.upper is not None:
                self.odds = Odds(upper=ending.upper)
            elif stuck or not (outcome is Outcome.SATISFIED or self.odds.certified):
                self.odds = Odds(upper=self.odds.upper)  # no policy is followed from here
            if outcome is Outcome.NO_SAFE_MOVE and self._contradicted:
                outcome = Outcome.MODEL_MISMATCH
                note = replace(note, reason=f"{self.note.reason} {note.reason}")
            elif outcome is Outcome.NO_SAFE_MOVE and self._contradiction:
                note = replace(note, reason=f"{note.reason} {self._contradiction} {_REFIT}")
            self.finish(outcome, note)
            return None
        self.move = Move.of(pose.position, choice.tube)
        self._bound = choice.moves > 1
        return choice

    def _pass_over(self, position: Floats) -> bool:
        """Read what a move may have met before it was broken off. True if the stage changes."""
        stage = self.progress.stage
        if self.move is not None and not (self.progress.won or self.progress.lost):
            self.progress.pass_over(self.move.way_to(position), position)
        return self.progress.stage != stage

    def _has_stepped(self, position: Floats) -> bool:
        """Whether the last command counts against a deadline, even if nobody saw it through."""
        return self.move is not None and self.progress.counts_steps and self.move.ends_at(position)

    def _configure(self, scenario: Scenario, used: Used, ahead: int = 0) -> None:
        budget = Budget(scenario, used, self.progress.recurring, ahead)
        self.navigator.configure(budget)
        self.scenario, self.budget, self._deferred = scenario, budget, False
        self.withdraw("")

    def _check_progress(self) -> None:
        progress = self.progress
        if progress.won:
            if not self.odds.certified:
                self.odds = Odds(1 - self.budget.used.risk)
            raise Ending(Outcome.SATISFIED, Note("The task is complete."))
        if progress.recurring and not progress.lost:
            self._check_patrol()
        if progress.lost:
            upper = None if self.odds.certified else 0.0
            if progress.problem:
                raise Ending(Outcome.VIOLATED, Note(progress.problem), upper)
            raise Ending(Outcome.INFEASIBLE, self.navigator.explain_hopeless(), upper)

    def _check_patrol(self, moves: int = 1) -> None:
        """It is done after its laps or, if it was asked for none, when it cannot pay for the moves.

        Where it may not stand, it goes on to where it may. If it cannot, it is not satisfied.
        """
        budget, progress, wanted = self.budget, self.progress, self.scenario.task.laps
        laps = progress.laps
        shortage = budget.step_shortage(moves) or budget.learning_shortage(0.0, moves)
        if not (laps >= (wanted or math.inf) or (laps and shortage and wanted is None)):
            return
        limit = f", as {shortage[1]} allows" if shortage and wanted is None else ""
        done = Note(f"The patrol has done {laps} laps in {budget.used.steps} steps{limit}.")
        if progress.may_stand:
            self.odds = Odds(1 - budget.used.risk)
            raise Ending(Outcome.SATISFIED, done)
        if shortage or not progress.laps_end_at_rest:
            raise Ending(Outcome.BUDGET_EXHAUSTED, done)

    def _choose(self, pose: Pose, thorough: bool) -> Choice:
        budget = self.budget
        if odds := self.navigator.replan(pose, thorough):
            self.odds = odds._replace(lower=max(odds.lower - budget.used.risk, 0.0))
        self._end_if(budget.step_shortage())
        choice = self.navigator.choose(pose)
        if budget.used.steps + choice.moves > (budget.renewal or math.inf):
            # Bounds that widened on the way could leave no plan for a pending obligation.
            self._configure(self.scenario, budget.used, choice.moves)
            return self._choose(pose, thorough)
        return choice

    def _pay_for(self, choice: Choice) -> Choice:
        budget, moves, learning = self.budget, choice.moves, choice.phase is not Phase.EXECUTING
        if (
            moves > 1 and self.progress.may_stand
        ):  # it takes on no obligation that it cannot see through
            self._check_patrol(moves)
            self._end_if(budget.step_shortage(moves))
            self._end_if(budget.learning_shortage(choice.risk, moves) if learning else None)
        if learning:
            self._end_if(self.budget.learning_shortage(choice.risk))
        self.budget.spend(learning, choice.risk)
        self.phase = choice.phase
        self._contradicted &= choice.phase is Phase.RETREATING
        return choice

    def _end_if(self, shortage: tuple[str, str] | None) -> None:
        if shortage is None:
            return
        problem, setting = shortage
        if self.progress.recurring:
            problem = (
                f"The patrol has done {self.progress.laps} laps in {self.budget.used.steps} steps"
            )
        note = Note(f"{problem} before the certified policy ended. Raise {setting}.")
        if not self.odds.certified:
            note = self.navigator.explain_shortage(problem, setting)
        raise Ending(Outcome.BUDGET_EXHAUSTED, note)
