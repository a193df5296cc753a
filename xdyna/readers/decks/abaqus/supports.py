"""Boundary and initial conditions."""

import dataclasses
from typing import NamedTuple

import numpy as np

from xdyna.constraints.supports import AXES, Fixed, InitialVelocity, Spin, Turn
from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.loads.history import History
from xdyna.mesh.mesh import Region
from xdyna.readers.decks.abaqus import references
from xdyna.readers.decks.abaqus.amplitudes import history_of, starts_at_zero
from xdyna.readers.decks.abaqus.job import NODE, Job
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card, Row, key

# The freedoms that each type holds, at the nodes that have them.
_TYPES = {
    "ENCASTRE": (1, 2, 3, 4, 5, 6), "PINNED": (1, 2, 3),
    "XSYMM": (1, 5, 6), "YSYMM": (2, 4, 6), "ZSYMM": (3, 4, 5),
    "XASYMM": (2, 3, 4), "YASYMM": (1, 3, 5), "ZASYMM": (1, 2, 6),
}  # fmt: skip
_NO_SUCH_FREEDOM = "a prescribed rotation of nodes that have none, or motion out of the plane"


class Motion(NamedTuple):
    value: float
    history: History | None
    velocity: bool


HELD = Motion(0.0, None, False)


@dataclasses.dataclass(frozen=True, eq=False)
class _Listed:
    """The velocities of a region's nodes, as a function of their points."""

    values: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.values


class Boundary(NamedTuple):
    nodes: np.ndarray
    axis: int
    motion: Motion
    at: Place
    in_step: bool
    yields: bool  # to a condition of the step on the same freedom


@keyword(
    "*BOUNDARY",
    Stage.MODEL,
    "TYPE=DISPLACEMENT|VELOCITY, AMPLITUDE, OP=MOD|NEW",
    f"freedoms and a value, or {', '.join(_TYPES)}",
    note="a displacement needs an amplitude that starts at zero",
)
def boundary(job: Job, card: Card) -> None:
    in_step, history = card in job.in_step, history_of(job, card)
    velocity = card.choice("TYPE", "DISPLACEMENT") == "VELOCITY"
    if in_step and card.choice("OP", "MOD") == "NEW":
        job.gathered["renewed"].append(card)
    for row in card.rows(4):
        nodes, motion = job.some(NODE, row.given(0, "The node"), row.at), HELD
        if named := _TYPES.get(key(row.text(1))):
            row.at_most(2)
            freedoms = named
        else:
            freedoms = _freedoms(job, row)
            if value := row.number(3, "The value", 0.0):
                motion = Motion(value, history, velocity)
                job.on_body_or_reference(nodes, row.at)
                if any(len(_having(job, nodes, freedom)) < len(nodes) for freedom in freedoms):
                    job.findings.refuse(row.at, _NO_SUCH_FREEDOM)
                _check_motion(job, row, motion, in_step)
        job.gathered["boundaries"] += [
            Boundary(own, freedom - 1, motion, row.at, in_step, not (in_step or named))
            for freedom in freedoms
            if len(own := _having(job, nodes, freedom))
        ]


def _having(job: Job, nodes: np.ndarray, freedom: int) -> np.ndarray:
    """Those of the nodes that have this freedom."""
    if 1 <= freedom <= job.mesh.dimension:
        return nodes
    if freedom not in ((4, 5, 6) if job.mesh.dimension == 3 else (6,)):
        return nodes[:0]
    return nodes[job.rotates[nodes] | job.is_reference[nodes]]


def _freedoms(job: Job, row: Row) -> tuple[int, ...]:
    first = row.whole(1, f"The first freedom, unless one of {', '.join(_TYPES)},")
    last = row.whole(2, "The last freedom", 0) or first
    if not 1 <= first <= last:
        raise row.at.error(f"There are no freedoms from {first} to {last}. Correct them.")
    if last > 6:
        job.findings.refuse(row.at, "*BOUNDARY on a freedom beyond 6, such as temperature")
    return tuple(range(first, min(last, 6) + 1))


def _check_motion(job: Job, row: Row, motion: Motion, in_step: bool) -> None:
    if not in_step:
        job.findings.refuse(row.at, "*BOUNDARY with a value, outside the step")
    elif not motion.velocity and not starts_at_zero(motion.history):
        job.findings.refuse(row.at, "a jump in displacement: give it an amplitude that starts at 0")


def apply_boundaries(job: Job) -> np.ndarray:
    """Returns whether each node is held along any axis."""
    motions: dict[tuple, int] = {(0.0, id(None), False): 0}
    shape, kinds = (len(job.points), 6 if job.turning().any() else job.mesh.dimension), [HELD]
    chosen, firm = np.full(shape, -1, np.int32), np.zeros(shape, bool)
    for each in job.gathered["boundaries"]:
        if job.gathered["renewed"] and not each.in_step:
            continue
        motion, freedoms = each.motion, (each.nodes, each.axis)
        number = motions.setdefault((motion.value, id(motion.history), motion.velocity), len(kinds))
        kinds += [motion] * (number == len(kinds))
        if (clash := each.nodes[firm[freedoms] & (chosen[freedoms] != number)]).size:
            raise each.at.error(
                f"This contradicts an earlier *BOUNDARY on freedom {each.axis + 1} of the nodes "
                f"{listing(job.ids[NODE][clash])}. Leave them out of one."
            )
        chosen[freedoms] = number
        firm[freedoms] |= not each.yields
    for body in job.bodies.values():
        references.carry_supports(job, body, chosen, still=0)
    for axis, column in enumerate(chosen.T):
        nodes = np.flatnonzero(column >= 0)
        nodes = nodes[np.argsort(column[nodes], kind="stable")]
        for group in filter(len, np.split(nodes, np.flatnonzero(np.diff(column[nodes])) + 1)):
            motion = kinds[column[group[0]]]
            if axis >= 3:
                job.additions.append(_rotation(Region(group), AXES[axis - 3], motion))
            elif motion is HELD:
                job.conditions.hold(group, axis)
            else:
                job.conditions.move(group, axis, *motion)
    return chosen[:, :3].max(axis=1) >= 0


def _rotation(region: Region, axis: str, motion: Motion) -> Fixed | Spin:
    if motion is HELD:
        return Fixed(region, rotations=axis)
    kind = Spin if motion.velocity else Turn
    return kind(region, **{axis: motion.value}, history=motion.history)


@keyword(
    "*INITIAL CONDITIONS",
    Stage.INITIAL,
    "TYPE=VELOCITY|TEMPERATURE",
    note="one temperature within each Johnson-Cook section",
    in_step=False,
)
def initial_conditions(job: Job, card: Card) -> None:
    velocity = key(card.required("TYPE")) == "VELOCITY"
    for row in card.rows(3 if velocity else 2):
        nodes = job.some(NODE, row.given(0, "The node"), row.at)
        if not velocity:
            job.temperatures[nodes] = row.number(1, "The temperature", 0.0)
            continue
        freedom, value = row.whole(1, "The freedom"), row.number(2, "The velocity", 0.0)
        if len(own := _having(job, nodes, freedom)):
            if value and not job.conditions.any_used(own):
                job.on_body(own[:0] if job.is_reference[own].any() else own, row.at)
            job.gathered["velocities"].append((own, freedom - 1, value))
        elif value or not 1 <= freedom <= 6:
            job.findings.refuse(row.at, f"an initial velocity of freedom {freedom}")


def apply_velocities(job: Job) -> None:
    """After the supports. A later line replaces an earlier one."""
    if not job.turning().any():
        for nodes, axis, value in job.gathered["velocities"]:
            job.conditions.start_at(nodes, value, axis)
        return
    velocities, turning = np.zeros((len(job.points), 6)), job.rotates.copy()
    for nodes, axis, value in job.gathered["velocities"]:
        velocities[nodes, axis] = value
    for body in job.bodies.values():
        references.carry_velocity(job, body, velocities)
        turning[body.nodes] = job.mesh.dimension == 3
    job.conditions.start_at(np.arange(len(job.points)), velocities[:, : job.mesh.dimension])
    spinning = np.flatnonzero(turning & velocities[:, 3:].any(axis=1))
    spins, number = np.unique(velocities[spinning, 3:], axis=0, return_inverse=True)
    for k, spin in enumerate(spins):
        nodes = spinning[number.ravel() == k]
        job.additions.append(InitialVelocity(Region(nodes), _Listed(velocities[nodes, :3]), spin))
