"""A beam for any displacement and rotation: Simo's (1985), with one section at its middle.

Its four nodes are its two ends, then their rotors, whose velocity is the angular one and whose
force is the moment. With R for the section's axes, the strains are Γ = Rᵀx′ − e₁ and K, whose rate
is Rᵀω′. MacNeal's (1978) residual flexibility makes its elastic stiffness Timoshenko's exact one.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from xdyna.constitutive.fibres import FibreLaw, Strained
from xdyna.elements import erosion, rotation
from xdyna.elements.erosion import Wear
from xdyna.kernels.item import Outcome
from xdyna.pytree import pytree, static
from xdyna.tensor import Scalar, Vec, combine, cross, dot

CRUSHED = 0.5  # of its length
RESULTANTS = ("axial_force", "shear_y", "shear_z", "torque", "moment_y", "moment_z")


class BeamGeometry(NamedTuple):
    axes: tuple[Vec, ...]  # undeformed: along it, across its width, and along its depth
    length: Scalar
    shear: Vec  # the rigidities along y and z, with the residual flexibility
    bound: Scalar  # on its own squared frequency


class BeamState(NamedTuple):
    turn: Vec
    forces: Vec  # the RESULTANTS
    fibres: tuple[Strained, ...]
    drag: Vec | None  # the resultants of stiffness damping
    wear: Wear | None


class BeamStiffness(NamedTuple):
    bound: Scalar
    turn: Vec


@pytree
class FibreSection:
    law: FibreLaw
    damping: Scalar | None
    small_strain: bool = static()
    removable: bool = static(default=False)

    @property
    def cost(self) -> float:
        return 2 + sum(len(own.y) for own in self.law.fibres) / 10

    def start(self) -> BeamState:
        zero, breaks = Vec([0.0] * 6), self.removable or self.law.inelastic
        drag = None if self.damping is None else zero
        return BeamState(
            rotation.UNTURNED, zero, self.law.start(), drag, Wear() if breaks else None
        )

    def unmeasured(self) -> BeamStiffness:
        return BeamStiffness(1.0, rotation.UNTURNED)


def geometry(law: FibreLaw, axes: tuple[Vec, ...], length: Any, mass: Any) -> BeamGeometry:
    """`mass` is that at each end, whose rotary inertia is that times the gyration."""
    axial, about_y, about_z = (law.rigidity[k][k] for k in range(3))
    pairs = zip(law.shear, (about_z, about_y), strict=True)
    shear = Vec(1 / (1 / own + length**2 / (12 * bending)) for own, bending in pairs)
    inertia = mass * law.gyration
    straight = axial / mass + (about_y + about_z + law.torsion) / inertia
    sheared = (shear[0] + shear[1]) * (1 / mass + length**2 / (4 * inertia))
    return BeamGeometry(axes, length, shear, 2 / length * (straight + sheared))


def _span(section: FibreSection, nodes: Any, geometry: BeamGeometry) -> Vec:
    first, second, *_ = nodes["displacement"]
    span = geometry.axes[0] * geometry.length
    return span if section.small_strain else span + (second - first)


def _axes(section: FibreSection, geometry: BeamGeometry, turn: Vec) -> list[Vec]:
    return [
        axis if section.small_strain else rotation.rotated(turn, axis) for axis in geometry.axes
    ]


def _strains(axes: list[Vec], span: Vec, length: Scalar, moves: Any) -> Vec:
    """In the order of the resultants, for small moves of the four nodes."""
    first, second, first_spin, second_spin = moves
    slip = second - first - cross((first_spin + second_spin) * 0.5, span)
    return Vec(dot(axis, a) for a in (slip, second_spin - first_spin) for axis in axes) * (
        1 / length
    )


def _on_nodes(axes: list[Vec], span: Vec, resultants: Vec) -> tuple[Vec, ...]:
    """The transpose of `_strains`."""
    force, moment = combine(resultants.parts[:3], axes), combine(resultants.parts[3:], axes)
    couple = cross(span, force) * 0.5
    return force, -force, couple + moment, couple - moment


def _normal(strains: Vec) -> Vec:
    return Vec(strains[k] for k in (0, 4, 5))


def _resultants(law: FibreLaw, geometry: BeamGeometry, strains: Vec, normal: Vec) -> Vec:
    """With the elastic shear forces and torque for these strains."""
    shear = (rigidity * strains[k] for k, rigidity in enumerate(geometry.shear, 1))
    return Vec((normal[0], *shear, law.torsion * strains[3], normal[1], normal[2]))


def _elastic(law: FibreLaw, geometry: BeamGeometry, strains: Vec) -> Vec:
    return _resultants(law, geometry, strains, law.elastic(_normal(strains)))


def step_beam(
    nodes: Any, data: tuple[BeamGeometry, BeamStiffness], old: BeamState, shared: Any
) -> Outcome:
    (geometry, measured), (section, pace, top) = data, shared
    law, length, span = section.law, geometry.length, _span(section, nodes, geometry)
    moves, turn, midway = [velocity * pace.dt for velocity in nodes["velocity"]], old.turn, span
    if not section.small_strain:
        turn = rotation.turned_further(turn, (moves[2] + moves[3]) * 0.5)
        midway = span - (moves[1] - moves[0]) * 0.5
    # With the means over the step, the increments add up to Γ exactly.
    axes, before = _axes(section, geometry, turn), _axes(section, geometry, old.turn)
    mean = [(a + b) * 0.5 for a, b in zip(axes, before, strict=True)]
    strains = _strains(mean, midway, length, moves)
    if old.wear:  # its fibres are many, and are kept as they were by not straining them
        strains = Vec(jnp.where(old.wear.alive > 0, strain, 0) for strain in strains)
    normal, fibres = law.update(old.fibres, _normal(strains), pace.rate)
    kept = Vec((0.0, *old.forces.parts[1:4], 0.0, 0.0))
    carried = forces = kept + _resultants(law, geometry, strains, normal)
    state = old._replace(turn=turn, forces=forces, fibres=fibres)
    work = {"internal": 0.5 * length * dot(old.forces + forces, strains)}
    maxima: dict[str, Scalar] = {"damping": 0.0}
    highest = jnp.minimum(geometry.bound, top)
    if old.drag is not None:
        drag = _elastic(law, geometry, strains) * (section.damping * pace.inverse_dt)
        state, carried = state._replace(drag=drag), forces + drag
        work["damping"] = 0.5 * length * dot(old.drag + drag, strains)
        maxima["damping"] = section.damping * highest
    fails = law.severed(fibres) | pace.removed
    if not section.small_strain:
        # Half the angle turned since the measurement, and the strain, which changes the levers.
        since, stretch = turn - measured.turn, span * (1 / length) - axes[0]
        maxima["stiffening"] = highest * (
            jnp.sqrt(dot(since, since)) + jnp.sqrt(dot(stretch, stretch))
        )
        maxima["inverted"] = crushed = dot(span, axes[0]) < CRUSHED * length
        fails |= crushed & law.inelastic
    outcome = Outcome(state, {"force": _on_nodes(axes, span, carried)}, work, maxima)
    if old.wear is None:
        return outcome
    outcome, old = outcome._replace(state=state._replace(fibres=())), old._replace(fibres=())
    outcome = erosion.eroded(outcome, old, fails, nodes["velocity"], pace.dt)
    return outcome._replace(state=outcome.state._replace(fibres=fibres))


def beam_stiffness_product(
    nodes: Any, data: tuple[BeamGeometry, BeamState], _: BeamStiffness, section: FibreSection
) -> Outcome:
    """As `stiffness_product` for solids."""
    geometry, state = data
    axes, span = _axes(section, geometry, state.turn), _span(section, nodes, geometry)
    alive = state.wear.alive if state.wear else 1.0
    span = span * alive
    strains = _strains(axes, span, geometry.length, nodes["trial"])
    forces = _on_nodes(axes, span, _elastic(section.law, geometry, strains) * alive)
    crushed = (dot(span, axes[0]) < CRUSHED * geometry.length) & (alive > 0)
    bound = jnp.where(crushed, jnp.inf, geometry.bound)
    return Outcome(BeamStiffness(bound, state.turn), {"force": forces}, {}, {"bound": bound})


def beam_fields(section: FibreSection, state: BeamState) -> dict[str, Any]:
    """Of the fibres that the output shows, the value that is largest in size."""
    alive, fields = state.wear.alive if state.wear else 1.0, {}
    for name, values in section.law.watched(state.fibres).items():
        most, least = values.max(axis=-1), values.min(axis=-1)
        fields[name] = jnp.where(most >= -least * (1 - 1e-4), most, least)
    fields["axial_stress"] *= alive
    fields |= dict(zip(RESULTANTS, state.forces * alive, strict=True))
    return fields | ({"alive": alive} if state.wear else {})


def one_bar(section: FibreSection, state: BeamState, bars: Any) -> dict[str, Any]:
    """For arrays of elements, the fields of a bar of each."""
    rows, alive = jnp.arange(len(bars)), state.wear.alive if state.wear else 1.0
    fields = {name: a[rows, bars] for name, a in section.law.watched(state.fibres).items()}
    stress = fields["axial_stress"] * alive
    area = section.law.fibres[-1].area[bars]
    return fields | {"axial_stress": stress, "axial_force": stress * area}
