"""One time step, and the compiled loop over many."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree

from xdyna.elements import beam
from xdyna.elements.family import family
from xdyna.kernels.item import Nodal, Operands, Outcome
from xdyna.kernels.xla import loop_options
from xdyna.loads.load import Clock
from xdyna.solver import courant
from xdyna.solver.energy import ENERGIES
from xdyna.solver.forces import PUSH, after_erosion, moved_on
from xdyna.solver.freedoms import Beat
from xdyna.solver.problem import (
    CELL_NUMBERS,
    CUT,
    PROBLEM,
    STATE,
    WHOLE,
    Fields,
    Physics,
    Problem,
    Progress,
    State,
    Status,
    from_every_subdomain,
    on_every_subdomain,
)
from xdyna.solver.programs import Program
from xdyna.tensor import Scalar

BAR_QUANTITIES = ("axial_force", "axial_stress", "plastic_strain")
BEAM_QUANTITIES = (*beam.RESULTANTS, *BAR_QUANTITIES[1:])
ROWS = 256  # samples kept on the device between two visits of the host


class Sample(NamedTuple):
    """What is recorded at every whole step, apart from the probes."""

    time: Scalar
    dt: Scalar  # the step ahead
    energies: dict[str, Scalar]
    displacement: Scalar  # Σ m u²
    acceleration: Scalar  # Σ m a²
    reactions: Any
    cells: Any


def beat_of(physics: Physics, clock: Clock) -> Beat:
    return Beat.of(clock, physics.mass_damping, physics.drives)


def step(problem: Problem, state: State) -> tuple[State, Sample]:
    """Move the nodes from step n to n + 1, and find the forces there. The sample is that of n."""
    physics, (fields, progress) = problem.physics, state
    clock = progress.clock
    # The step is chosen from the limit of one step earlier: the blast load must know it before
    # the subdomains meet, and they should meet only once.
    time = jnp.where(
        clock.ahead >= physics.until - clock.time, physics.until, clock.time + clock.ahead
    )
    later = Clock(
        time, clock.ahead, progress.courant.next_step(physics.until - time, physics.fixed_dt)
    )
    fields, nodal, outcomes = moved_on(
        problem, fields, beat_of(physics, clock), later, progress.courant.top
    )
    fields, reactions = observe(problem, fields, later)

    works = merged([each.sums for each in outcomes], jnp.add)
    sums = (nodal, works, reactions, _probed_cells(problem, fields, progress.cells.shape))
    maxima = merged([each.maxima for each in outcomes], jnp.maximum)
    (nodal, works, reactions, cells), maxima = _over_subdomains(physics, sums, maxima)
    if pushes := [works[k] for k in sorted(works) if k.startswith(PUSH)]:
        reactions = jnp.concatenate([reactions, jnp.stack(pushes).reshape(-1, physics.dimension)])
    ledger, energies = progress.ledger.posted(nodal, works, clock.behind)
    sample = Sample(
        clock.time,
        clock.ahead,
        energies,
        nodal["displacement"],
        nodal["acceleration"],
        progress.reactions,
        progress.cells,
    )
    progress = Progress(
        later,
        progress.courant.updated(*_beyond_measure(physics, maxima)),
        ledger,
        reactions,
        cells,
        maxima.get("eroding", 0.0),
        jnp.maximum(progress.elastic_strain_squared, maxima.get("elastic_strain_squared", 0.0)),
        progress.status,
        jnp.where(progress.unsearched > 0, progress.unsearched + 1, maxima.get("eroding", 0.0)),
        jnp.maximum(progress.penetration, maxima.get("penetration", 0.0)),
    )
    return State(
        fields, progress._replace(status=_status(physics, progress, energies, maxima))
    ), sample


def _beyond_measure(physics: Physics, maxima: Mapping[str, Scalar]) -> tuple[Scalar, Scalar]:
    """What to add to the measured ω², and the highest 2ξω. By Weyl's theorem, bounds add up."""
    reserves, penalty = physics.reserves, physics.penalty
    contact = jnp.maximum(reserves.surfaces * penalty, maxima.get("crowding", 0.0))
    contact += reserves.planes * penalty
    damping = (
        maxima.get("damping", 0.0) + reserves.damping + reserves.lag * contact / jnp.sqrt(penalty)
    )
    return maxima.get("stiffening", 0.0) + reserves.stiffness + contact, damping


def observe(problem: Problem, fields: Fields, clock: Clock) -> tuple[Fields, jax.Array]:
    """Update the probes, and sum this subdomain's reactions."""
    subdomain, physics = problem
    nodes = jax.tree.map(lambda a: Nodal(a, physics.dimension), (fields.inertia, fields.kinetics))
    beat = beat_of(physics, clock)

    def observed(kernel: Any, state: Any = None) -> Outcome:
        return physics.backend.apply(
            kernel.function, kernel.items, Operands(nodes, kernel.data, state, beat), {}
        )

    probes = zip(subdomain.probes, fields.probes, strict=True)
    fields = fields._replace(probes=tuple(k and observed(k, state).state for k, state in probes))
    reactions = [jax.tree.leaves(observed(kernel).sums) for kernel in subdomain.reactions]
    return fields, jnp.array(reactions, float).reshape(-1, physics.dimension)


def _probed_cells(problem: Problem, fields: Fields, shape: tuple[int, ...]) -> jax.Array:
    """Those in this subdomain; zero for the others."""
    (subdomain, physics), values = problem, jnp.zeros(shape)
    groups = zip(subdomain.probed_cells, physics.sections, fields.solids, strict=True)
    for (rows, fibres), section, state in (group for group in groups if group[0] is not None):
        own = state.some(rows)
        found = family(section).fields(section, own)
        if isinstance(section, beam.FibreSection):
            bar = _columns(beam.one_bar(section, own, fibres), BAR_QUANTITIES)
            table = jnp.where(fibres[:, None] < 0, _columns(found, BEAM_QUANTITIES), bar)
        elif "stress" in found:
            table = _columns(dict(enumerate(found["stress"])), range(len(found["stress"])))
        else:
            table = _columns(found, BAR_QUANTITIES)
        values += jnp.where(rows[:, None] < 0, 0, table)
    return values


def _columns(fields: Mapping[Any, jax.Array], names: Sequence[Any]) -> jax.Array:
    zero = jnp.zeros_like(fields[names[0]])
    columns = [fields.get(name, zero) for name in names]
    return jnp.stack(columns + [zero] * (CELL_NUMBERS - len(names)), axis=1)


def merged(tables: list[Mapping[str, Scalar]], merge: Any) -> dict[str, Scalar]:
    names = sorted({name for table in tables for name in table})
    return {k: functools.reduce(merge, [table[k] for table in tables if k in table]) for k in names}


def _over_subdomains(physics: Physics, sums: Any, maxima: Any) -> tuple[Any, Any]:
    if physics.devices.size == 1:
        return sums, maxima
    flat, restore = ravel_pytree((sums, maxima))
    every = from_every_subdomain(physics, flat)
    return restore(every.sum(axis=0))[0], restore(every.max(axis=0))[1]


def _status(
    physics: Physics, progress: Progress, energies: Any, maxima: Mapping[str, Scalar]
) -> Scalar:
    control, ledger = progress.courant, progress.ledger
    safety = jnp.where(physics.fixed_dt > 0, courant.FIXED_SAFETY, courant.SAFETY)
    too_large = physics.fixed_dt > courant.FIXED_SAFETY * control.limit
    stale = control.stale(maxima["stiffening"]) if "stiffening" in maxima else False
    if "eroding" in maxima:
        stale |= control.held_back
    checks = {
        Status.INVERTED: maxima.get("inverted", 0.0) > 0,
        Status.NOT_FINITE: ~jnp.isfinite(
            energies["balance_error"]
            + sum((*ledger.works.values(), *ledger.held.values()))
            + control.limit
        ),
        Status.ENERGY_GROWTH: ledger.has_grown(energies, safety),
        Status.STEP_COLLAPSED: control.limit < courant.COLLAPSE * control.first_limit,
        Status.STEP_TOO_LARGE: too_large & (control.age <= 1),
        Status.REMEASURE: too_large | stale,
    }
    if "strayed" in maxima:
        # Removed nodes stand still, so they must leave the lists at once.
        uncovered = (progress.unsearched >= maxima["patience"]) | (maxima.get("removing", 0.0) > 0)
        checks[Status.SEARCH] = (maxima["strayed"] > 1) | uncovered
    status: Any = float(Status.RUNNING)
    for code, failed in reversed(checks.items()):
        status = jnp.where(failed, float(code), status)
    return status


class Record(NamedTuple):
    """The first `count` rows are filled."""

    count: Any
    samples: Any  # [row, number]: Samples, flattened
    probes: Any  # [row, number] for each subdomain: its probes' state, as the back end stores it


def _advance(problem: Problem, state: State, steps: Scalar, until: Scalar) -> tuple[State, Record]:
    """Take up to `steps` steps; fewer if the time reaches `until` or the status changes."""

    def loop(problem: Problem, state: State, steps: Scalar, until: Scalar) -> tuple[State, Record]:
        # The scalars travel as one array, which the loop copies at once and not one by one.
        scalars, progress_from = ravel_pytree(state.progress)

        def going(progress: Progress, count: Scalar) -> Scalar:
            running = progress.status == Status.RUNNING
            return (count < steps) & (progress.clock.time < until) & running

        def take_step(inertia: Any, carry: Any) -> Any:
            _, fields, scalars, (row, samples, probes) = carry
            probes = jax.tree.map(lambda rows, a: _put(rows, a, row), probes, fields.probes)
            state = State(fields._replace(inertia=inertia), progress_from(scalars))
            (fields, progress), sample = step(problem, state)
            record = Record(row + 1, _put(samples, ravel_pytree(sample)[0], row), probes)
            goes_on = going(progress, row + 1) & ((progress.eroding == 0) | (erodible is None))
            return goes_on, fields._replace(inertia=None), ravel_pytree(progress)[0], record

        def until_erosion(carry: Any) -> Any:
            """Erosion is rare, so what follows from it is kept out of the inner loop."""
            goes_on, fields, *rest = carry
            sequence = functools.partial(
                problem.physics.backend.sequence, take_step, fields.inertia
            )
            _, moved, scalars, record = lax.while_loop(
                lambda carry: carry[0], sequence, (goes_on, fields._replace(inertia=None), *rest)
            )
            fields = moved._replace(inertia=fields.inertia)
            progress = progress_from(scalars)
            if erodible is not None:
                fields, lost = after_erosion(problem, fields, progress.clock.time)
                progress = progress._replace(ledger=progress.ledger.with_eroded(lost))
            return going(progress, record.count), fields, ravel_pytree(progress)[0], record

        width = sum(leaf.size for leaf in jax.tree.leaves(sample_layout(state.progress)))
        probes = jax.tree.map(lambda a: jnp.zeros((ROWS, *a.shape), a.dtype), state.fields.probes)
        empty = Record(np.int64(0), jnp.zeros((ROWS, width)), probes)
        carry, erodible = (
            (going(state.progress, 0), state.fields, scalars, empty),
            problem.subdomain.erodible,
        )
        if erodible is None:
            carry = until_erosion(carry)
        else:
            carry = lax.while_loop(lambda carry: carry[0], until_erosion, carry)
        return State(carry[1], progress_from(carry[2])), carry[3]

    gives = (STATE, Record(WHOLE, WHOLE, CUT))
    return on_every_subdomain(loop, problem.physics, (PROBLEM, STATE, WHOLE, WHOLE), gives)(
        problem, state, steps, until
    )


advance = Program(_advance, ("state",), loop_options())


def _put(rows: jax.Array, values: jax.Array, row: Scalar) -> jax.Array:
    return lax.dynamic_update_index_in_dim(rows, values, row, 0, allow_negative_indices=False)


def sample_layout(progress: Progress) -> Sample:
    """A Sample of the right shapes."""
    scalar = progress.status
    return Sample(
        scalar,
        scalar,
        dict.fromkeys(ENERGIES, scalar),
        scalar,
        scalar,
        progress.reactions,
        progress.cells,
    )
