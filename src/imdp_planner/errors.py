"""The exceptions that the package raises on purpose."""


class PlannerError(Exception):
    """Base class. The message names the cause and the fix, and is fit to show to a user."""


class InputError(PlannerError, ValueError):
    """A scenario, formula, file or argument cannot be used as given."""


class RecordError(PlannerError):
    """The run record cannot be written, so the planner must not take another step."""
