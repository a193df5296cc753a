"""The chain of kernels that finds the forces on the nodes, and what erosion changes in it."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from xdyna.constraints import ties
from xdyna.constraints.joint import Stroke
from xdyna.elements.integration import Pace
from xdyna.elements.linear import LinearSection
from xdyna.elements.solid import spread_swelling
from xdyna.kernels.item import Call, ItemFunction, Nodal, Operands, Outcome, node_width
from xdyna.loads.face import Face
from xdyna.loads.load import Clock
from xdyna.solver import pressing, rigid_bodies
from xdyna.solver.freedoms import Beat, Inertia, Kinetics, advance_freedom, inverse_or_zero
from xdyna.solver.problem import Fields, Lending, Physics, Problem, from_every_subdomain
from xdyna.tensor import Scalar

PUSH = "push"


def moved_on(
    problem: Problem, fields: Fields, beat: Beat, clock: Clock, top: Scalar
) -> tuple[Fields, Mapping[str, Scalar], list[Outcome]]:
    """Move the nodes, and find the forces there. Also returns the nodes' sums from before."""
    subdomain, physics = problem
    operands = Operands(data=fields.inertia, state=fields.kinetics, shared=beat)
    sweep, first = Call(advance_freedom, subdomain.freedoms, operands, {}), None
    if subdomain.ties is not None or getattr(physics.sections[0], "averaged", False):
        moved = physics.backend.apply(*sweep)
    else:  # nothing comes between the nodes and the first elements
        nodes, force = _nodal(physics, fields.kinetics)
        call = _elements(problem, fields, 0, nodes, force, clock, top)
        moved, first = physics.backend.apply_both(sweep, call)
    fields, outcomes = forces(problem, fields._replace(kinetics=moved.state), clock, top, first)
    return fields, moved.sums, outcomes


def _nodal(physics: Physics, kinetics: Kinetics) -> tuple[dict[str, Nodal], Nodal]:
    displacement, velocity, force = (Nodal(field, physics.dimension) for field in kinetics)
    return {"displacement": displacement, "velocity": velocity}, force


def _pace(physics: Physics, clock: Clock) -> Pace:
    inverse_dt = inverse_or_zero(clock.behind)
    return Pace(clock.behind, inverse_dt, inverse_dt * physics.rate_effects)


def _elements(
    problem: Problem, fields: Fields, group: int, nodes: dict[str, Nodal], force: Nodal,
    clock: Clock, top: Scalar,
) -> Call:  # fmt: skip
    (subdomain, physics), now = problem, fields.solids[group]
    kernel, section, pace = subdomain.solids[group], physics.sections[group], _pace(physics, clock)
    if getattr(section, "averaged", False):
        operands = Operands(nodes, (kernel.data, now), None, (section, pace))
        nodes = nodes | _swelling(problem, kernel, operands)
    if (removal := physics.removals[group]) is not None:
        pace = pace._replace(removal=1.0 * (clock.time + physics.removal_lead > removal))
    data = (kernel.data, None if isinstance(section, LinearSection) else fields.measured[group])
    operands = Operands(nodes, data, now, (section, pace, top))
    return Call(kernel.function, kernel.items, operands, {"force": force})


def forces(
    problem: Problem, fields: Fields, clock: Clock, top: Scalar, first: Outcome | None = None
) -> tuple[Fields, list[Outcome]]:
    """`first` is the outcome of the first group of elements, if that has been run."""
    (subdomain, physics), outcomes = problem, []
    (nodes, force), pace = _nodal(physics, fields.kinetics), _pace(physics, clock)
    nodes = followed(problem, fields, nodes)

    def noted(outcome: Outcome) -> Any:
        nonlocal force
        outcomes.append(outcome)
        force = outcome.add["force"]
        return outcome.state

    def apply(function: ItemFunction, kernel: Any, *operands: Any) -> Any:
        into = {"force": force}
        return noted(physics.backend.apply(function, kernel.items, Operands(*operands), into))

    solids, loads = [], []
    for k, removal in enumerate(physics.removals):
        if k == 0 and first is not None:
            outcome = first
        else:
            outcome = physics.backend.apply(
                *_elements(problem, fields, k, nodes, force, clock, top)
            )
        solids.append(noted(outcome))
        if removal is not None:
            outcomes.append(Outcome(maxima={"removing": outcome.maxima["eroding"]}))
    loaded = zip(subdomain.loads, fields.loads, fields.exposed, physics.sources, strict=True)
    for kernel, now, exposed, source in loaded:
        if source is None:
            loads.append(now)
        elif exposed is None:
            loads.append(apply(kernel.function, kernel, nodes, kernel.data, now, source.at(clock)))
        else:
            function = _while_exposed(kernel.function)
            loads.append(
                apply(function, kernel, nodes, (kernel.data, exposed), now, source.at(clock))
            )
    joints, touch = [], fields.touch
    joined = zip(subdomain.joints, fields.joints, physics.joints, physics.named, strict=True)
    for k, (kernel, now, common, named) in enumerate(joined):
        stroke = Stroke(pace.dt, physics.penalty, common)
        joints.append(apply(kernel.function, kernel, nodes, kernel.data, now, stroke))
        outcomes[-1] = _with_reactions(outcomes[-1], f"joint {k:06}" if named else None)
    if subdomain.contact is not None and touch is not None:
        pressed = pressing.press(physics, subdomain.contact, touch, nodes, force, pace.dt)
        outcomes.append(_with_reactions(pressed, "surfaces"))
        force, touch = pressed.add["force"], pressed.state
    moved = (nodes["displacement"].values, nodes["velocity"].values)
    force, drags = Nodal(assembled(problem, fields, force), physics.dimension), None
    if (dampers := subdomain.dampers) is not None:
        mass, inverse = (Nodal(field, physics.dimension) for field in fields.inertia[:2])
        own = nodes | {"force": force, "mass": mass, "inverse_mass": inverse}
        alpha = 0.0 if physics.mass_damping is None else physics.mass_damping
        drags = apply(dampers.function, dampers, own, dampers.data, fields.drags, (pace.dt, alpha))
    fields = fields._replace(
        kinetics=Kinetics(*moved, force.values),
        solids=tuple(solids),
        loads=tuple(loads),
        drags=drags,
        joints=tuple(joints),
        touch=touch,
    )
    if subdomain.bodies is not None:
        fields = rigid_bodies.held_together(physics, subdomain.bodies, fields, clock, top)
    return fields, outcomes


def _with_reactions(outcome: Outcome, name: str | None) -> Outcome:
    """Its sums of pushes, renamed to sort as the reactions do; or dropped, if it has no name."""
    sums = {k: a for k, a in outcome.sums.items() if not k.startswith(PUSH)}
    pushes = {f"{PUSH} {name}{k}": a for k, a in outcome.sums.items() if name and k not in sums}
    return outcome._replace(sums=sums | pushes)


def _swelling(problem: Problem, kernel: Any, operands: Operands) -> dict[str, Nodal]:
    subdomain, physics = problem
    nodes = len(operands.nodes["velocity"].values) // node_width(physics.dimension)
    empty = {"swelling": Nodal(jnp.zeros(2 * nodes, physics.backend.real), 2)}
    spread = physics.backend.apply(spread_swelling, kernel.items, operands, empty)
    return {"swelling": subdomain.exchange.summed(spread.add["swelling"])}


@functools.cache
def _while_exposed(function: ItemFunction) -> ItemFunction:
    """An eroded element's face has no area."""

    def masked(nodes: Any, data: Any, state: Any, shared: Any) -> Outcome:
        own, exposed = data
        own = jax.tree.map(
            lambda a: a._replace(scale=a.scale * exposed) if isinstance(a, Face) else a,
            own,
            is_leaf=lambda a: isinstance(a, Face),
        )
        return function(nodes, own, state, shared)

    return masked


def _through_ties(
    function: ItemFunction, problem: Problem, fields: Fields, nodal: Mapping[str, Nodal]
) -> dict[str, Nodal]:
    physics, kernel = problem.physics, problem.subdomain.ties
    if kernel is None:
        return dict(nodal)
    nodes = {**nodal, "inverse_mass": Nodal(fields.inertia.inverse_mass, physics.dimension)}
    return dict(
        physics.backend.apply(function, kernel.items, Operands(nodes, kernel.data), nodal).add
    )


def followed(problem: Problem, fields: Fields, nodal: Mapping[str, Nodal]) -> dict[str, Nodal]:
    """The fields, with every tied node at its host's value."""
    return _through_ties(ties.follow_host, problem, fields, nodal)


def assembled(problem: Problem, fields: Fields, force: Nodal) -> jax.Array:
    """Each copy of a tied node hands on its own part of the force, so one exchange is enough."""
    force = _through_ties(ties.load_host, problem, fields, {"force": force})["force"]
    return problem.subdomain.exchange.summed(force).values


def after_erosion(problem: Problem, fields: Fields, time: Scalar) -> tuple[Fields, Scalar]:
    """Unload the faces of eroded elements, free the nodes that were tied in them, and stop those
    that a removal has left alone.

    Also returns the kinetic energy lost: with those, and as lent masses, which moved with several
    nodes, become one.
    """
    (subdomain, physics), erodible = problem, problem.subdomain.erodible
    assert erodible is not None
    real, states = physics.backend.real, physics.backend.unpack(fields.solids)
    alive = jnp.concatenate([jnp.array([0, 1], real), *(s.wear.alive for s in states if s.wear)])
    fields = fields._replace(exposed=jax.tree.map(lambda slots: alive[slots], erodible.faces))
    if subdomain.contact is not None and fields.touch is not None:
        fields = fields._replace(
            touch=pressing.without_eroded(physics, subdomain.contact, fields.touch, alive)
        )
    if not erodible.changes_masses:
        return fields, 0.0
    inertia, kinetics = fields.inertia, fields.kinetics
    if erodible.lending is not None:
        inertia = _lent(problem, inertia, erodible.lending, alive)
    if erodible.lifetimes is not None:
        stays = time + physics.removal_lead <= erodible.lifetimes
        inertia = inertia._replace(
            mass=inertia.mass * stays, inverse_mass=inertia.inverse_mass * stays
        )
        kinetics = kinetics._replace(velocity=kinetics.velocity * stays)
    lost = ((fields.inertia.mass - inertia.mass) * fields.kinetics.velocity**2 / 2).sum(dtype=float)
    fields = fields._replace(inertia=inertia, kinetics=kinetics)
    return fields, from_every_subdomain(physics, lost).sum()


def _lent(problem: Problem, inertia: Inertia, lending: Lending, alive: jax.Array) -> Inertia:
    subdomain, physics = problem
    assert subdomain.ties is not None
    operands = Operands(
        data=(lending.masses, alive[lending.hosts]), shared=jnp.ones(physics.dimension)
    )
    nothing = {"mass": Nodal(jnp.zeros_like(lending.own), physics.dimension)}
    lent = physics.backend.apply(ties.lend_mass, subdomain.ties.items, operands, nothing)
    mass = lending.own + subdomain.exchange.summed(lent.add["mass"]).values
    inverse = jnp.where(mass > 0, lending.free / jnp.where(mass > 0, mass, 1), 0)
    return inertia._replace(mass=mass * lending.owned, inverse_mass=inverse)
