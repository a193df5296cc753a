"""Lines of probes, and their motion along the line and out of the surface."""

import dataclasses
from typing import Any

import numpy as np
import scipy

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.io.result import ProbeRecord, Result

LEAST_POINTS = 8
STRAIGHT = 1e-6  # of the line's length


def line(start: Any, end: Any, count: int) -> np.ndarray:
    """Evenly spaced points, both ends included, for `Probe(name, at=...)`."""
    first = checks.vector("A line's start", start)
    last = checks.vector("A line's end", end, len(first))
    if first == last:
        raise XdynaError(f"A line starts and ends at {first}. Give two different points.")
    return np.linspace(first, last, checks.count("A line's count", count, at_least=2))


@dataclasses.dataclass(frozen=True, eq=False)
class Traces:
    """Displacements as [sample, point, (along, outward)], at even steps of time and distance."""

    time: np.ndarray
    spacing: float
    top: np.ndarray
    bottom: np.ndarray | None  # mirrored, so that it equals the top in symmetric motion
    longest_step: float  # of the samples as they were recorded


def traces(result: Result, top: str, bottom: str | None, normal: Any) -> Traces:
    upper = _record(result, top)
    span = upper.at[-1] - upper.at[0]
    length = float(np.linalg.norm(span))
    along, lower = span / length, None if bottom is None else _record(result, bottom)
    if lower is not None:
        if normal is not None:
            raise XdynaError("The normal runs from the bottom line to the top. Leave normal out.")
        outward = _across(upper.at, lower.at, along)
    elif normal is not None:
        outward = np.array(checks.vector("normal", normal, len(along)))
        if not abs(outward @ along) < 1e-4 * np.linalg.norm(outward):
            raise XdynaError(f"normal must be at right angles to the line of probe {top!r}.")
    else:
        outward = _outward(result.points, upper.at[0], along)
    axes = np.stack([along, outward / np.linalg.norm(outward)], axis=1)
    time, above = _evenly(result.time, upper.displacement @ axes)
    below = None if lower is None else _evenly(result.time, lower.displacement @ axes * (1, -1))[1]
    return Traces(time, length / (len(upper.at) - 1), above, below, np.diff(result.time).max())


def _record(result: Result, name: str) -> ProbeRecord:
    record = result.probes[checks.choice("probe", name, result.probes)]
    remedy = "Give it at=xd.line(start, end, count)."
    if not isinstance(record, ProbeRecord) or len(np.atleast_2d(record.at)) < LEAST_POINTS:
        raise XdynaError(f"{name!r} must be a Probe of {LEAST_POINTS} or more points. {remedy}")
    at = record.at
    off = np.abs(at - np.linspace(at[0], at[-1], len(at))).max()
    if not off < STRAIGHT * np.linalg.norm(at[-1] - at[0]):
        raise XdynaError(f"The points of {name!r} are not evenly spaced on a line. {remedy}")
    if len(result.time) < 8 or not np.isfinite(record.displacement).all():
        raise XdynaError(f"The record of {name!r} is too short, or not finite. Repeat the run.")
    return record


def _across(top: np.ndarray, bottom: np.ndarray, along: np.ndarray) -> np.ndarray:
    gap, slack = top[0] - bottom[0], STRAIGHT * np.linalg.norm(top[-1] - top[0])
    parallel = top.shape == bottom.shape and np.abs(top - bottom - gap).max() < slack
    if not parallel or abs(gap @ along) > slack or np.linalg.norm(gap) < slack:
        raise XdynaError(
            "Each point of the bottom line must lie straight below that of the top line. Give "
            "both the same count, direction and length, on opposite surfaces."
        )
    return gap


def _outward(points: np.ndarray, start: np.ndarray, along: np.ndarray) -> np.ndarray:
    """The one direction across the line in which no node lies further out."""
    across = [np.array([-along[1], along[0]])] if len(along) == 2 else list(np.eye(3))
    slack = STRAIGHT * np.ptp(points, axis=0).max()
    sides = [sign * each for each in across for sign in (1, -1) if abs(each @ along) < STRAIGHT]
    free = [each for each in sides if (points @ each).max() < start @ each + slack]
    if len(free) != 1:
        raise XdynaError(
            "The mesh does not show which way the surface faces at this line. Give its outward "
            "direction as normal=, or a line on the opposite surface as bottom=."
        )
    return free[0]


def _evenly(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:

    steps = np.diff(time)
    if steps[-1] < 0.999 * steps[-2]:  # cut short to end the run on time
        time, values, steps = time[:-1], values[:-1], steps[:-1]
    even = np.linspace(time[0], time[-1], len(time))
    if np.abs(time - even).max() < 1e-6 * steps.mean():
        return even, values
    return even, scipy.interpolate.make_interp_spline(time, values, k=5)(even)
