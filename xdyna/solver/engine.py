"""The host's handle on a problem that lives on the devices."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from xdyna import cluster, machine
from xdyna.loads.load import Clock
from xdyna.solver import frequency, restart, step
from xdyna.solver.courant import SAFETY, Courant
from xdyna.solver.energy import HELD, STORED, Ledger
from xdyna.solver.placement import Placement
from xdyna.solver.problem import Lists, Problem, Progress, State, Status, Touch
from xdyna.solver.searcher import Searcher, with_lists
from xdyna.solver.snapshot import Frame, captured
from xdyna.solver.step import Sample


class Stretch(NamedTuple):
    """The samples of some consecutive steps."""

    samples: Sample  # with a leading axis over the steps
    probes: np.ndarray  # [step, point, (displacement, velocity, acceleration), axis]
    gauges: np.ndarray  # [step, point, (strain, stress), 6]


class Engine:
    """Built ready for the first step: compiled, with the forces at time zero and a stable step."""

    def __init__(self, placement: Placement, until: float, dt: float | None) -> None:
        self.placement, self._until = placement, until
        self.problem = placement.problem(until, dt)
        machine.return_freed_memory(placement.model.body.mass.nbytes)
        self._fields = placement.fields(self.problem)
        self._searcher = placement.zone and Searcher(placement, placement.zone)
        self._top, self._light = self._measure(), False
        self.set_physics(penalty=self._top)
        self._set_going(self.placement.initial_velocity(), 0.0, {})

    def start_over(self, problem: Problem, time: float) -> None:
        """Undeformed and at rest, on a static problem with the same mesh."""
        placement, self.problem = self.placement.without_added_masses(problem)
        self._fields, self._light = (
            self._fields._replace(solids=()),
            placement is not self.placement,
        )
        self._fields = placement.fields(self.problem)
        self._top = self._measure()
        self._set_going(self._fields.kinetics.velocity, time, {})

    def go_on_with(self, problem: Problem) -> None:
        """From the present deformation and stress, at time zero and the initial velocity."""
        works = {name: self.progress.ledger.works[name] for name in STORED}
        if self._light:
            self._fields, self._light = (
                self._fields._replace(inertia=self.placement.inertia()),
                False,
            )
        self.problem = with_lists(problem, self.problem.subdomain.contact)
        self._top = self._measure()
        self._set_going(self.placement.initial_velocity(), 0.0, works)

    def skip_to(self, time: float) -> None:
        """For a body that is at rest until then."""
        works = {name: self.progress.ledger.works[name] for name in STORED}
        self._set_going(self._fields.kinetics.velocity, time, works)

    def set_physics(self, **changes: Any) -> None:
        physics = dataclasses.replace(self.problem.physics, **self.placement.whole(changes))
        self.problem = self.problem._replace(physics=physics)

    def _set_going(self, velocity: jax.Array, time: float, works: dict[str, float]) -> None:
        """Steps of zero length. The first finds the damping and starts the prescribed velocities;
        the second knows the first real step, over half of which the blast load is averaged."""
        model, limit = self.placement.model, 2 / self._top**0.5
        self._fields = self._fields._replace(
            kinetics=self._fields.kinetics._replace(velocity=velocity)
        )
        courant, kinetic = Courant(self._top, 0.0, limit, limit, limit), 0.0
        outputs = ((len(model.reaction_names), model.mesh.dimension), len(model.probes.cells))
        self._search(limit)
        held = dict.fromkeys(HELD, 0.0)
        for _ in range(2):
            ledger = Ledger.opened(kinetic, works, held)
            self.progress = Progress.opening(Clock(time, 0.0, 0.0), courant, ledger, *outputs)
            kinetic = self.advance(1, np.inf).samples.energies["kinetic"][0]
            held = self.progress.ledger.held
            courant = self.progress.courant._replace(
                age=0.0, assumed_limit=self.progress.courant.limit
            )
        self.progress = self.progress._replace(
            ledger=Ledger.opened(kinetic, works, held), status=0.0
        )

    @property
    def status(self) -> Status:
        return Status(int(self.progress.status))

    @property
    def time(self) -> float:
        return float(self.progress.clock.time)

    @property
    def steps_left(self) -> int:
        """If the step stays as it is."""
        left = (self._until - self.time) / (self.progress.clock.ahead or math.inf)
        return math.ceil(min(left, 1e18) - 1e-4) or 1

    def advance(self, steps: int, until: float) -> Stretch:
        (self._fields, progress), record = step.advance(
            self.problem, self._state(), np.int64(min(steps, step.ROWS)), np.float64(until)
        )
        self.progress, count, samples = jax.device_get((progress, record.count, record.samples))
        if self.status == Status.SEARCH:
            self._search(float(self.progress.courant.limit))
            self.progress = self.progress._replace(status=np.float64(0), unsearched=np.float64(0))
        leaves, structure = jax.tree.flatten(step.sample_layout(self.progress))
        columns = np.split(samples[:count], np.cumsum([leaf.size for leaf in leaves])[:-1], axis=1)
        shaped = [
            column.reshape(count, *leaf.shape) for column, leaf in zip(columns, leaves, strict=True)
        ]
        shapes = [(3, self.placement.model.mesh.dimension), (2, 6)]
        read = functools.partial(self._probes, int(count))
        return Stretch(
            jax.tree.unflatten(structure, shaped),
            *map(read, record.probes, self.placement.probes, shapes),
        )

    def last_sample(self) -> Stretch:
        """A step records its start, so the end of the run takes one more, of zero length."""
        return self.advance(1, np.inf)

    def remeasure(self) -> None:
        courant = self.progress.courant._replace(top=self._measure(), age=0.0)
        self.progress = self.progress._replace(courant=courant, status=0.0)

    def capture(self) -> Callable[[], Frame]:
        machine.return_freed_memory(self._fields.kinetics.force.nbytes)
        return captured(self.placement, self.problem, self._state())

    def release(self) -> None:
        """Gives the devices' memory back. Nothing can be stepped or captured afterwards."""
        for array in jax.tree.leaves(self._fields):
            array.delete()
        machine.return_freed_memory(self.state_bytes)

    @property
    def state_bytes(self) -> int:
        return sum(array.nbytes for array in jax.tree.leaves(self._fields))

    def saved(self) -> Iterator[tuple[str, np.ndarray]]:
        yield from restart.saved(self.placement, self.problem, self._state())
        if self._searcher and self._fields.touch:
            yield from self._searcher.saved(self._fields.touch)

    def restore(self, read: restart.Read) -> None:
        state = restart.restored(self.placement, self.problem, self._state(), read)
        self._fields, self.progress = state
        if self._searcher:
            self._use(*self._searcher.restored(self._fields, read))

    def forces(self) -> np.ndarray:
        dimension = self.placement.model.mesh.dimension
        return self.placement.subdomains.collect(
            cluster.on_host(self._fields.kinetics.force), dimension
        )

    def element_frequencies(self) -> np.ndarray:
        """Each cell's own ω² when last measured; infinite for one that is inverted."""
        placement = self.placement
        bounds = np.zeros(len(placement.model.body.volumes), placement.backend.real)
        measured = placement.backend.unpack(jax.tree.map(cluster.on_host, self._fields.measured))
        for group, seats, own in zip(
            placement.model.groups, placement.solids, measured, strict=True
        ):
            bounds[group.cells] = seats.collect(own.bound)
        return bounds

    def stiffest_element(self) -> int:
        """The user's id of the element with the highest frequency of its own."""
        return self.placement.model.mesh.element_ids[np.argmax(self.element_frequencies())]

    def _state(self) -> State:
        return State(self._fields, jax.tree.map(np.float64, self.progress))

    def _search(self, limit: float) -> None:
        if self._searcher and 0 < limit < math.inf:
            self._use(*self._searcher.search(self._fields, SAFETY * limit))

    def _use(self, lists: Lists, touch: Touch) -> None:
        self.problem, self._fields = (
            with_lists(self.problem, lists),
            self._fields._replace(touch=touch),
        )

    def _measure(self) -> float:
        top, self._fields = frequency.measure(self.problem, self._fields, self.placement.noise())
        if len(cells := self.placement.model.cells_that_erosion_unties):
            top = max(top, float(self.element_frequencies()[cells].max()))
        return max(top, self.placement.bar_bounds.when_freed)

    def _probes(self, count: int, stored: Any, seats: Any, shape: tuple[int, int]) -> np.ndarray:
        backend = self.placement.backend
        if seats is None:
            return np.zeros((count, 0, *shape), backend.real)

        def filled_rows(array: jax.Array) -> np.ndarray:
            rows = cluster.on_host(array).reshape(len(seats.rows), step.ROWS, *array.shape[1:])
            return rows[:, :count].reshape(-1, *array.shape[2:])

        values = backend.unpack(jax.tree.map(filled_rows, stored))
        values = values.reshape(len(seats.rows), count, seats.capacity, *values.shape[1:]).swapaxes(
            1, 2
        )
        return seats.collect(
            values.reshape(len(seats.rows) * seats.capacity, *values.shape[2:])
        ).swapaxes(0, 1)
