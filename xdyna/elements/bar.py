"""An axial bar, for any displacement.

Stress and strain are the engineering ones, N/A₀ and (l − L)/L, in which bar steel is specified.
"""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp

from xdyna.elements import erosion
from xdyna.elements.erosion import Wear
from xdyna.kernels.item import Outcome
from xdyna.pytree import pytree, static
from xdyna.tensor import Scalar, Vec, dot

CRUSHED = 0.01  # of its length: a bar this short is about to turn inside out


class BarGeometry(NamedTuple):
    span: Vec  # from the first node to the second, undeformed
    length: Scalar
    area: Scalar
    bound: Scalar  # on the squared frequency that bars give the masses at its ends
    shared_bound: Scalar  # the same while those are tied, and so share their masses with solids


class BarState(NamedTuple):
    stress: Scalar
    force: Scalar
    history: Any
    drag: Scalar | None  # the force of stiffness damping
    wear: Wear | None


class BarStiffness(NamedTuple):
    bound: Scalar
    direction: Vec


@pytree
class BarSection:
    law: Any
    damping: Scalar | None
    dimension: int = static()
    small_strain: bool = static()
    removable: bool = static(default=False)
    cost: ClassVar[float] = 0.7

    def start(self) -> BarState:
        drag = None if self.damping is None else 0.0
        wear = Wear() if self.law.can_fail or self.removable else None
        return BarState(0.0, 0.0, self.law.start(), drag, wear)

    def unmeasured(self) -> BarStiffness:
        return BarStiffness(1.0, Vec([0.0] * self.dimension))


def _axis(section: BarSection, nodes: Any, geometry: BarGeometry) -> tuple[Vec, Scalar]:
    """The span and the length as they now are."""
    if section.small_strain:
        return geometry.span, geometry.length
    first, second = nodes["displacement"]
    span = geometry.span + (second - first)
    return span, jnp.sqrt(dot(span, span))


def step_bar(
    nodes: Any, data: tuple[BarGeometry, BarStiffness], old: BarState, shared: Any
) -> Outcome:
    (geometry, measured), (section, pace, top) = data, shared
    span, length = _axis(section, nodes, geometry)
    direction = span * (1 / length)
    travel = (nodes["velocity"][1] - nodes["velocity"][0]) * pace.dt
    if section.small_strain:
        stretch = dot(direction, travel)
    else:  # l − l₀ = (l² − l₀²)/(l + l₀), which loses no digits
        before = span - travel
        stretch = dot(travel, span + before) / (length + jnp.sqrt(dot(before, before)))
    strain, law = stretch / geometry.length, section.law
    stress, history = law.update(old.stress, old.history, strain, strain * pace.rate)
    state = old._replace(stress=stress, force=stress * geometry.area, history=history)
    pull, work = state.force, {"internal": 0.5 * (old.force + state.force) * stretch}
    maxima: dict[str, Scalar] = {"damping": 0.0}
    if old.drag is not None:
        drag = section.damping * law.young * geometry.area * strain * pace.inverse_dt
        state, pull = state._replace(drag=drag), pull + drag
        work["damping"] = 0.5 * (old.drag + drag) * stretch
        maxima["damping"] = section.damping * jnp.minimum(geometry.bound, top)
    if not section.small_strain:
        # Turning by θ changes the bar's stiffness matrix by at most θ times its norm.
        turn, elastic = direction - measured.direction, stress / law.young
        maxima["stiffening"] = geometry.shared_bound * (jnp.sqrt(dot(turn, turn)) + abs(elastic))
        maxima["inverted"] = length < CRUSHED * geometry.length
    outcome = Outcome(state, {"force": (direction * pull, direction * -pull)}, work, maxima)
    if old.wear is None:
        return outcome
    return erosion.eroded(
        outcome, old, law.failed(history) | pace.removed, nodes["velocity"], pace.dt
    )


def bar_stiffness_product(
    nodes: Any, data: tuple[BarGeometry, BarState], _: BarStiffness, section: BarSection
) -> Outcome:
    """As `stiffness_product` for solids."""
    geometry, state = data
    span, length = _axis(section, nodes, geometry)
    direction, alive = span * (1 / length), state.wear.alive if state.wear else 1.0
    stiffness = alive * section.law.young * geometry.area / geometry.length
    pull = direction * (stiffness * dot(direction, nodes["trial"][1] - nodes["trial"][0]))
    bound = jnp.where((length < CRUSHED * geometry.length) & (alive > 0), jnp.inf, geometry.bound)
    return Outcome(BarStiffness(bound, direction), {"force": (pull, -pull)}, {}, {"bound": bound})


def bar_fields(section: BarSection, state: BarState) -> dict[str, Any]:
    alive = state.wear.alive if state.wear else 1.0
    fields = {"axial_force": state.force * alive, "axial_stress": state.stress * alive}
    return fields | section.law.fields(state.history) | ({"alive": alive} if state.wear else {})
