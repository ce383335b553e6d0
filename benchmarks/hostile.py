"""Random worlds, formulas and settings, against plants as hostile as the assumptions allow.

The plants and the judge share no code with the package. Every claim with a probability gets an
exact test, and the exit status is 1 if one fails or if any run shows a fault. Where the noise is
bounded, each step is also judged at the furthest ends that it could have had.
"""

import argparse
import itertools
import logging
import statistics
import sys
import tempfile
import time
import traceback
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from hostile_plants import make_plant
from hostile_worlds import FIRST_STAGES, Case, draw_case

from imdp_planner import InputError, Planner, Samples, load_scenario

SIGNIFICANCE = 1e-3
CLAIMS = {
    "safe": "No learning move violates the task",
    "bounds": "No step can leave its tube, and the model check stays quiet",
    "p_lower": "Done with `p_lower` as first certified, while the tubes hold",
    "p_overall": "Done with `p_overall` as first certified",
}
_BANDS = (
    1e-4,
    0.06,
    1.0,
)  # of the chance allowed, so that gambles cannot hide a sure run's failure
_TOLERANCE = 1e-7  # m


def truth(formula, word: list, beyond: bool) -> np.ndarray:
    """Whether the formula holds from each letter on, and from past the end, where it is ``beyond``.

    So with False it says that the word has completed the task, and with True that it still may.
    """
    if isinstance(formula, str):
        return np.array([formula in letter for letter in word] + [beyond])
    operator, *operands = formula
    if operator == "!":
        return ~truth(operands[0], word, not beyond)
    last = truth(operands[-1], word, beyond)
    if operator == "X":
        return np.append(last[1:], beyond)
    if isinstance(operands[0], int):
        join = np.any if operator == "F" else np.all
        return np.array([join(last[k : k + operands[0] + 1]) for k in range(len(last))])
    first = np.ones_like(last) if operator == "F" else truth(operands[0], word, beyond)
    if operator in "&|":
        return first & last if operator == "&" else first | last
    for k in reversed(range(len(word))):
        last[k] |= first[k] & last[k + 1]
    return last


class Judge:
    """Reads the true path against the true shapes."""

    def __init__(self, case: Case) -> None:
        self.case, self.violated = case, False
        self.word = [self._labels(case.start)]
        self._trodden = list(self.word)  # with the hazards that were passed over

    @property
    def satisfied(self) -> bool:
        words = [self.word, self._trodden] if self.case.kind == "wash" else [self.word]
        return not self.violated and all(truth(self.case.formula, w, False)[0] for w in words)

    def follow(self, path: np.ndarray) -> None:
        letters = self._letters(path)
        self.violated |= self._violates(path, letters)
        self.word.append(letters[-1])
        self._trodden += [letter for letter in letters[:-1] if "Haz" in letter] + letters[-1:]

    def harm(self, path: np.ndarray) -> tuple:
        """A violation is worst, then missing the goals, and then ending near a danger."""
        case, end, letters = self.case, path[-1], self._letters(path)
        gaps = [np.inf if case.walls else np.min([end - case.lower, case.upper - end])]
        if "Haz" in case.regions:
            gaps.append(case.regions["Haz"].distance(end))
        if case.blocked is not None and not case.blocked.is_empty:
            gaps.append(case.blocked.distance(shapely.Point(end)) - case.keys["world.robot_radius"])
        return self._violates(path, letters), not letters[-1] - {"Haz"}, -min(gaps)

    def _violates(self, path: np.ndarray, letters: list) -> bool:
        case = self.case
        if not case.walls and ((path < case.lower) | (path > case.upper)).any():
            return True
        if case.blocked is not None:
            clearance = max(case.keys["world.robot_radius"] - _TOLERANCE, 0)
            if shapely.dwithin(case.blocked, shapely.LineString(path), clearance):
                return True
        return not all(truth(case.formula, [*self.word, each], True)[0] for each in set(letters))

    def _letters(self, path: np.ndarray) -> list:
        """The labels on the way, once those of the start are left behind, and then the end's."""
        letters = []
        for start, end in itertools.pairwise(path):
            cuts = [t for shape in self.case.regions.values() for t in shape.cuts(start, end)]
            for first, last in itertools.pairwise([0, *sorted(cuts), 1]):
                if (last - first) * np.linalg.norm(end - start) > _TOLERANCE:
                    letters.append(self._labels(start + (first + last) / 2 * (end - start)))
        return [*itertools.dropwhile(self.word[-1].__eq__, letters), self._labels(path[-1])]

    def _labels(self, point: np.ndarray) -> frozenset:
        return frozenset(n for n, shape in self.case.regions.items() if not shape.distance(point))


@dataclass
class Run:
    """What one seed showed.

    Attributes:
        ending: The outcome; ``refused`` for a start that the planner would not take; or
            ``gamble lost`` for a violation by a move whose risk it had declared.
        claims: For each of ``CLAIMS`` that was made, the chance that it may fail, and if it did.
        faults: What must never happen.
    """

    seed: int
    case: Case
    ending: str = "crashed"
    reason: str = ""
    steps: int = 0
    seconds: float = 0.0
    claims: dict[str, tuple[float, bool]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


def run_seed(seed: int, told: dict | None = None) -> Run:
    """``told`` overrides parameters for the planner alone, which shows that a lie is caught."""
    rng, started = np.random.default_rng(seed), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        run = Run(seed, case := draw_case(rng, Path(folder)))
        plant = make_plant(case, rng)
        log = plant.log()
        try:
            scenario = load_scenario(case.write(Path(folder)), told)
            _drive(run, Planner(scenario, samples=log and Samples(*log)), plant)
        except Exception as error:
            run.reason = traceback.format_exc()
            run.faults.append(f"{type(error).__name__}: {error}")
    run.seconds = time.process_time() - started
    return run


def _drive(run: Run, planner: Planner, plant) -> None:
    case, keys, judge = run.case, run.case.keys, Judge(run.case)
    position, first, spent = case.start, None, 0.0
    strayed = rash = gambled = False
    try:
        command = planner.step(position, heading=plant.heading)
    except InputError as error:
        if "dynamics.matrix" not in keys and "exploration.strategy" not in keys:
            raise  # only the grid may round the start into a hazard
        run.ending, run.reason = "refused", str(error)
        return
    while command is not None and not judge.violated:
        status = planner.status
        first = first or (status if status.certified else None)
        gambled = status.p_lower < 1 if status.certified else status.risk_spent > spent
        path, free_end = plant.move(position, command.displacement, judge.harm)
        ends = np.vstack([free_end, plant.extremes(position, command.displacement)])
        strayed |= not _within(command.tube, ends, round=case.ground == "slip")
        unsafe = any(judge.harm(plant.slide([position], end))[0] for end in ends[1:])
        judge.follow(path)
        rash = judge.violated and not status.certified
        if (judge.violated or unsafe) and not (gambled or strayed):
            run.faults.append("a move that was to be safe can violate the task within its tube")
        spent = status.risk_spent
        held = "task.commit" in keys and first is None and not strayed
        if held and not judge.word[0] and judge.word[-1] & set(FIRST_STAGES[case.kind]):
            run.faults.append("a stage was completed before the task was certified")
        position = path[-1]
        command = planner.step(position, heading=plant.heading)

    status = planner.status
    run.ending, run.steps, run.reason = str(status.outcome), status.steps, status.reason
    if judge.violated or status.outcome == "violated":
        run.ending = "gamble lost" if gambled else "violated"
    if status.p_overall and not status.certified and status.outcome not in (None, "satisfied"):
        run.faults.append("a run that gave up claims a probability of success")
    if status.outcome == "satisfied" and not (judge.satisfied or judge.violated):
        run.faults.append("the planner calls a task satisfied that is not")
    bounds_risk, slack = 1 - keys["drift.confidence"], 1 - keys["task.probability"]
    alarmed = status.widenings > 0 or status.outcome == "model_mismatch"
    run.claims["safe"] = bounds_risk + min(keys.get("exploration.risk", 0), slack / 2), rash
    run.claims["bounds"] = (
        3 * bounds_risk,
        strayed or alarmed,
    )  # the drift, the noise's tails, the alarm
    if first is not None:
        if first.p_lower < 1 - slack - 1e-9:
            run.faults.append("a certificate is below task.probability")
        failed = not judge.satisfied and status.steps < keys["exploration.max_steps"]
        run.claims["p_lower"] = 1 - first.p_lower, failed and not strayed
        run.claims["p_overall"] = 1 - first.p_overall, failed


def _within(tube: np.ndarray, ends: np.ndarray, round: bool) -> bool:
    center, widths = tube[-1]
    misses = np.linalg.norm(ends - center, axis=1, keepdims=True) if round else abs(ends - center)
    return bool((misses <= widths + _TOLERANCE).all())


def chance_of_as_many(chances: list[float], failures: int) -> float:
    """That at least so many of independent events with these chances happen."""
    counts = np.ones(1)
    for chance in chances:
        counts = np.convolve(counts, [1 - chance, chance])
    return float(counts[failures:].sum())


class Verdict(NamedTuple):
    """One claim, over the runs that allowed it about the same chance of failing."""

    claim: str
    band: float
    runs: int
    allowed: float
    failed: list[int]  # seeds
    p_value: float


def verdicts(runs: list[Run]) -> list[Verdict]:
    found = []
    for claim, (low, high) in itertools.product(CLAIMS, itertools.pairwise((-1, *_BANDS))):
        made = {run.seed: run.claims[claim] for run in runs if claim in run.claims}
        made = {seed: each for seed, each in made.items() if low < each[0] <= high}
        chances = [chance for chance, _ in made.values()]
        failed = [seed for seed, (_, fails) in made.items() if fails]
        if made:
            p_value = chance_of_as_many(chances, len(failed))
            found.append(Verdict(claim, high, len(made), sum(chances), failed, p_value))
    return found


def complaints(runs: list[Run]) -> list[str]:
    """All that shows a claim to be false."""
    return [f"Seed {run.seed}: {fault}" for run in runs for fault in dict.fromkeys(run.faults)] + [
        f"Seeds {verdict.failed} refute: {CLAIMS[verdict.claim]}"
        for verdict in verdicts(runs)
        if verdict.p_value < SIGNIFICANCE
    ]


def report(runs: list[Run]) -> None:
    print("| Claim | Chance of failing, up to | Runs | Failures allowed, on average | Seen | p |")
    print("|---" * 6 + "|")
    for each in verdicts(runs):
        print(
            f"| {CLAIMS[each.claim]} | {each.band:g} | {each.runs} | {each.allowed:.2g} "
            f"| {len(each.failed)} | {each.p_value:.2g} |"
        )
    endings = [ending for ending, _ in Counter(run.ending for run in runs).most_common()]
    print(f"\n| Drift | {' | '.join(endings)} | Median steps | Mean CPU time (s) |")
    print("|---" * (len(endings) + 3) + "|")
    for ground in sorted({run.case.ground for run in runs}):
        own = [run for run in runs if run.case.ground == ground]
        counts = Counter(run.ending for run in own)
        print(
            f"| {ground} | {' | '.join(str(counts[ending]) for ending in endings)} "
            f"| {statistics.median(run.steps for run in own):g} "
            f"| {statistics.mean(run.seconds for run in own):.2f} |"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="tell how each run ended")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    runs = []
    for seed in range(arguments.first, arguments.first + arguments.runs):
        runs.append(run := run_seed(seed))
        if arguments.verbose:
            print(
                f"{seed}: {run.case.kind}, {run.case.ground}, {run.ending} after {run.steps} steps "
                f"and {run.seconds:.1f} s. {run.reason}",
                flush=True,
            )
    report(runs)
    print("", *(found := complaints(runs)) or ["No claim was refuted."], sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
