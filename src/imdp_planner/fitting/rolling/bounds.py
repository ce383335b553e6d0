"""The narrowest bounds on slip that hold every miss of a log, by linear programs."""

import numpy as np
from scipy import ndimage
from scipy.optimize import linprog, nnls

from imdp_planner.arrays import Bools, Floats
from imdp_planner.fitting.rolling.windows import Response, Windows
from imdp_planner.motion.rolling.evidence import MOST_SCORES
from imdp_planner.motion.rolling.model import HEADING, RollingModel
from imdp_planner.motion.rolling.terrain import Terrain

_LEAST = np.array([0.003, 0.01, 0.005, 0.02, 0.02])  # of each term; no robot is better than that
_EXERCISED = np.array([0.0, 2.0, 3.0, 0.3, 0.3])  # of each term in all, for a log to speak of it


def slips(
    windows: Windows, response: Response, model: RollingModel, terrain: Terrain, errors: Floats
) -> Floats:
    """The size of each window's miss, less the largest step that the localiser took within it.

    The gate counts the localiser's error itself, so it must not be in the bounds again. A step is
    what one pose misses by, beyond what the poses around it do. It is at most twice the stated
    ``errors`` of position (m) and of heading (rad).
    """
    log = windows.log
    pairs = Windows(log, np.arange(len(log.stamps) - 1), np.arange(1, len(log.stamps)))
    seconds = np.diff(pairs.spans, axis=1)
    rates = response.misses(pairs, model, terrain)[0] / seconds
    steps = np.abs(rates - ndimage.median_filter(rates, (5, 1), mode="mirror")) * seconds
    steps = np.minimum(steps, 2 * errors[[0, 0, 1]])
    edges = np.column_stack([windows.first, windows.last]).ravel()
    largest = np.maximum.reduceat(np.vstack([steps, np.zeros(3)]), edges)[::2]
    return np.maximum(np.abs(response.misses(windows, model, terrain)[0]) - largest, 0.0)


def _exercised(windows: Windows, terms: Floats) -> Bools:
    """Whether the log has driven enough, turned enough, and done each enough on slopes."""
    seconds = np.diff(windows.spans, axis=1).sum()
    covered = np.ptp(windows.spans) if len(windows) else 0.0
    return np.asarray(terms.sum(axis=0) * covered / seconds >= _EXERCISED)


def fit_bounds(
    windows: Windows, missed: Floats, response: Response, model: RollingModel, terrain: Terrain
) -> tuple[Floats, Bools]:
    """The bounds whose mean over the windows is least, of those that hold each window's miss.

    Also gives which terms the log exercises. The others keep the model's values. The heading comes
    first, since its bound widens those of the position.
    """
    terms = _terms(windows, response, model, terrain)
    free = _exercised(windows, terms)
    least = np.where(free, _LEAST, model.bounds)
    bounds = np.zeros_like(model.bounds)
    bounds[HEADING] = _cover(terms, missed[:, HEADING], least[HEADING], free)

    def box(trial: Floats) -> Floats:
        return response.misses(windows, model._replace(bounds=trial), terrain)[1][:, :2].T.ravel()

    base, units = box(bounds), np.eye(bounds.size)[: 2 * bounds.shape[1]]
    effects = np.column_stack([box(bounds + unit.reshape(bounds.shape)) - base for unit in units])
    needed = missed[:, :2].T.ravel() - base
    bounds[:2] = _cover(effects, needed, least[:2].ravel(), np.tile(free, 2)).reshape(2, -1)
    return bounds, free


def usual_misses(
    seconds: Windows, response: Response, model: RollingModel, terrain: Terrain
) -> tuple[Floats, Floats]:
    """``rolling.usual_miss``, and the scores of those of the windows that follow one another.

    A term that the log does not exercise gets a third of the model's bound.
    """
    missed = np.hypot(*response.misses(seconds, model, terrain)[0][:, :2].T)
    terms = _terms(seconds, response, model, terrain)
    free = _exercised(seconds, terms)
    usual = np.where(free, _LEAST / 3, np.hypot(*model.bounds[:2]) / 3)
    least, scale = usual.copy(), np.full(len(missed), missed.mean() + 1e-4)
    for _ in range(4):  # a miss scatters in proportion to its usual size
        more = nnls(terms[:, free] / scale[:, None], (missed - terms @ least) / scale)[0]
        usual[free] = least[free] + more
        scale = terms @ usual
    usual, chained, end = usual.round(4), [], -np.inf
    for index, (start, finish) in enumerate(seconds.spans.tolist()):
        if start >= end:
            chained.append(index)
            end = finish
    return usual, (missed / (terms @ usual))[chained][-MOST_SCORES:]


def _terms(windows: Windows, response: Response, model: RollingModel, terrain: Terrain) -> Floats:
    """What each window has of each term. The bound on the heading is just their weighted sum."""
    units = np.eye(model.bounds.size)[-model.bounds.shape[1] :]
    trials = (model._replace(bounds=unit.reshape(model.bounds.shape)) for unit in units)
    return np.column_stack([response.misses(windows, t, terrain)[1][:, HEADING] for t in trials])


def _cover(effects: Floats, needed: Floats, least: Floats, free: Bools) -> Floats:
    """The weights, none below the least, with the smallest mean effect that meets every need."""
    weights, binding = least, np.zeros(len(needed), dtype=np.bool_)
    limits = [(low, None if is_free else low) for low, is_free in zip(least, free, strict=True)]
    # Few needs bind, so the worst are added until none is left unmet.
    while (short := (needed - effects @ weights) * ~binding).max() > 1e-9:
        binding[np.argsort(short)[-200:]] = True
        found = linprog(effects.mean(axis=0), -effects[binding], -needed[binding], bounds=limits)
        assert found.x is not None, found.message  # the constant is always free, and meets any need
        weights = found.x
    return weights
