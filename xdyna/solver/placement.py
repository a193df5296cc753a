"""Deal a discretised model out to the devices."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding

from xdyna.constraints.ties import follow_host
from xdyna.elements.bar import BarSection
from xdyna.elements.family import family
from xdyna.elements.linear import LinearSection
from xdyna.kernels.batch import Batch
from xdyna.kernels.blocked import Alike
from xdyna.kernels.item import Backend, ItemFunction, Items, Tree, node_width
from xdyna.mesh.mesh import chunks
from xdyna.solver import masses, rigid_bodies
from xdyna.solver import subdomains as cutting
from xdyna.solver.discretise import Discretisation
from xdyna.solver.erodible import Seated
from xdyna.solver.freedoms import Inertia, Kinetics
from xdyna.solver.geometry import are_alike, geometry_of
from xdyna.solver.groups import Group
from xdyna.solver.problem import (
    WHOLE,
    Erodible,
    Fields,
    Physics,
    Placed,
    Problem,
    Reserves,
    Subdomain,
)
from xdyna.solver.seating import Seats, dealt
from xdyna.solver.zone import Zone


class Placement:
    """The problem on the devices, and the maps back to the user's numbering."""

    def __init__(self, model: Discretisation, backend: Backend, devices: list[Any]) -> None:
        self.model, self.backend = model, backend
        self.devices = jax.sharding.Mesh(np.array(devices), (cutting.AXIS,))
        self.subdomains = cut_of(model, len(devices))
        self._freedoms = self.subdomains.capacity * node_width(model.mesh.dimension)
        self.solids = [self._seat_by_cell(group.cells) for group in model.groups]
        self.loads = [self._seat(loading.batch) for loading in model.loadings]
        self.probes = [batch and self._seat(batch) for batch in model.probes.kernels]
        self.dampers = model.dampers and self._seat_with_every_copy(model.dampers.nodes[:, 0])
        self.joints = [self._seat(joint.batch) for joint in model.connections.joints]
        surfaces = model.connections.surfaces
        self.zone: Any = surfaces and Zone(
            surfaces, backend, self.devices, self.subdomains, self.seated.slots()
        )
        self.bar_bounds = masses.BarBounds(np.empty(0), np.empty(0), 0.0)
        if any(isinstance(group.section, BarSection) for group in model.groups):
            self.bar_bounds = masses.bar_bounds(
                model.mesh, model.groups, model.own_mass(), model.ties, model.restraints.held
            )

    def problem(self, until: float, dt: float | None) -> Problem:
        model, real = self.model, self.backend.real
        loads = zip(model.loadings, self.loads, strict=True)
        joints, surfaces, bodies = model.connections
        subdomain = Subdomain(
            solids=tuple(map(self._elements, model.groups, self.solids)),
            freedoms=self._cut([Items(np.array([self._freedoms], np.int32))] * self.devices.size),
            loads=tuple(self._batch(loading.batch, seats) for loading, seats in loads),
            ties=self._ties(),
            erodible=self._erodible(),
            dampers=self._batch(model.dampers, self.dampers),
            probes=tuple(map(self._batch, model.probes.kernels, self.probes)),
            probed_cells=tuple(map(self._probed_cells, model.groups, self.solids)),
            reactions=tuple(
                self._batch(batch, self._seat(batch)) for batch in model.reactions.values()
            ),
            exchange=self._cut(cutting.plan_exchange(self.subdomains)),
            joints=tuple(map(self._batch, (joint.batch for joint in joints), self.joints)),
            contact=self.zone and self.zone.empty()[0],
            bodies=bodies
            and self._cut(rigid_bodies.gathered(bodies, self.subdomains, model.restraints.held)),
        )
        with np.errstate(over="ignore"):  # reported when the step turns out unusable
            sections = jax.tree.map(
                lambda a: np.asarray(a, real), tuple(g.section for g in model.groups)
            )
        physics = Physics(
            sections=sections,
            sources=tuple(loading.batch.shared for loading in model.loadings),
            drives=model.restraints.histories,
            mass_damping=model.mass_damping,
            rate_effects=1.0,
            until=until,
            fixed_dt=dt or 0.0,
            removals=tuple(group.removal for group in model.groups),
            removal_lead=0.0 if until else np.inf,
            joints=tuple(joint.batch.shared for joint in joints),
            penalty=1.0,  # until it is measured
            reserves=Reserves(
                sum((joint.stiffness for joint in joints), 0.0),
                sum((joint.damping for joint in joints), 0.0),
                sum((joint.penalty_share for joint in joints), 0.0),
                surfaces.reserve if surfaces else 0.0,
                max([0.0, *(joint.lag for joint in joints), *(surfaces.lags if surfaces else ())]),
            ),
            named=tuple(bool(joint.name) for joint in joints),
            dimension=model.mesh.dimension,
            backend=self.backend,
            devices=self.devices,
        )
        return Problem(subdomain, self.whole(physics))

    def fields(self, problem: Problem) -> Fields:
        """Undeformed and at rest."""
        model, erodible = self.model, problem.subdomain.erodible
        at_rest = np.broadcast_to(self.backend.real.type(0), self._freedoms)
        joints, _, bodies = model.connections
        solids = list(zip(model.groups, self.solids, strict=True))
        loads = zip(model.loadings, self.loads, strict=True)
        faces = erodible.faces if erodible else (None,) * len(self.loads)
        return Fields(
            Kinetics(*(self._cut([at_rest] * self.devices.size) for _ in Kinetics._fields)),
            self.inertia(),
            tuple(self._states(group.section.start(), seats) for group, seats in solids),
            tuple(self._states(group.section.unmeasured(), seats) for group, seats in solids),
            tuple(self._first_states(loading.batch, seats) for loading, seats in loads),
            jax.tree.map(lambda slots: jax.numpy.ones_like(slots, self.backend.real), faces),
            self._first_states(model.dampers, self.dampers),
            tuple(map(self._first_states, model.probes.kernels, self.probes)),
            tuple(map(self._first_states, (joint.batch for joint in joints), self.joints)),
            self.zone and self.zone.empty()[1],
            bodies and self._cut([rigid_bodies.at_rest(bodies)] * self.devices.size),
        )

    def initial_velocity(self) -> jax.Array:
        return self.nodal(self.model.initial_velocity())

    @property
    def seated(self) -> Seated:
        return Seated(self.model, self.backend, self.devices, self.subdomains, self.solids)

    def without_added_masses(self, problem: Problem) -> tuple["Placement", Problem]:
        """Rest does not depend on the masses, and comes sooner without those that slow the body
        but do not lengthen the step. That is so of masses on solids and beams."""
        model, light = self.model, copy.copy(self)
        lumped = functools.partial(masses.lumped, model.mesh, volumes=model.body.volumes)
        springs = any(joint.stiffness or joint.damping for joint in model.connections.joints)
        added = model.body.mass > (own := lumped(model.every_group)) * (1 + 1e-9)
        bearers = [each for each in model.every_group if not isinstance(each.section, BarSection)]
        if springs or not added.any() or not lumped(bearers)[added].all():
            return self, problem
        light.model = dataclasses.replace(model, body=dataclasses.replace(model.body, mass=own))
        return light, problem._replace(
            subdomain=problem.subdomain._replace(erodible=light._erodible())
        )

    def noise(self) -> jax.Array:
        """The same at each node however the mesh is cut, so that every cut takes the same steps."""
        return self.nodal(np.random.default_rng(0).standard_normal(self.model.shape, np.float32))

    def nodal(self, field: np.ndarray, owner_only: bool = False) -> jax.Array:
        real, every = self.backend.real, range(self.devices.size)
        return self._cut(self.subdomains.localise(field, k, real, owner_only) for k in every)

    def whole(self, tree: Tree) -> Tree:
        """The same on every device. Python numbers become doubles."""
        arrays = jax.tree.map(lambda a: a if hasattr(a, "dtype") else np.float64(a), tree)
        everywhere = NamedSharding(self.devices, WHOLE)

        def spread(array: Any) -> jax.Array:
            """Without JAX's check that every process gave the same bits."""
            host = np.asarray(array)
            return jax.make_array_from_callback(host.shape, everywhere, lambda _: host)

        return jax.tree.map(spread, arrays)

    def _cut(self, trees: Iterable[Tree]) -> Tree:
        return dealt(self.devices, trees)

    def _seats(self, homes: np.ndarray, order: np.ndarray) -> Seats:
        order = order.astype(np.int32)
        return Seats([order[homes[order] == k] for k in range(self.devices.size)])

    def _seat_by_cell(self, cells: np.ndarray) -> Seats:
        order = np.argsort(self.subdomains.cell_rank[cells], kind="stable")
        return self._seats(self.subdomains.of_cell[cells], order)

    def _seat(self, batch: Batch) -> Seats:
        if batch.cells is not None:
            return self._seat_by_cell(batch.cells)
        nodes, place = batch.nodes[:, 0], np.zeros(len(self.subdomains.of_node), np.int32)
        for members in reversed(self.subdomains.nodes):
            place[members] = np.arange(len(members))
        homes = self.subdomains.of_node[nodes]
        for k in reversed(range(self.devices.size)) if batch.nodes.shape[1] > 1 else ():
            homes[np.isin(batch.nodes, self.subdomains.nodes[k]).all(axis=1)] = k
        return self._seats(homes, np.argsort(place[nodes], kind="stable"))

    def _placed(
        self,
        function: ItemFunction,
        seats: Seats,
        nodes: Callable[[np.ndarray], np.ndarray],
        packed: Callable[[np.ndarray], Tree],
    ) -> Placed:
        """`nodes` and `packed` give the connectivity and the constants of some of the items."""
        capacity, counts, tables = self.subdomains.capacity, [len(rows) for rows in seats.rows], []
        for k, rows in enumerate(seats.filled()):
            tables.append(self.subdomains.local_numbers(k)[nodes(rows)])
            tables[-1][counts[k] :] = capacity - 1
        links = zip(counts, self.backend.link(tables, counts, capacity), strict=True)
        items = self._cut(
            Items(np.array([n], np.int32), each, tables[0].shape[1]) for n, each in links
        )
        constants = self._cut(map(packed, seats.filled()))
        return Placed(items, constants, function, seats.capacity)

    def _batch(self, batch: Batch | None, seats: Any) -> Any:
        if batch is None:
            return None
        return self._placed(
            batch.function,
            seats,
            batch.nodes.__getitem__,
            lambda rows: self.backend.pack(jax.tree.map(lambda a: a[rows], batch.data)),
        )

    def _elements(self, group: Group, seats: Seats) -> Placed:
        alike, real = are_alike(self.model, group, self.backend.name == "native"), self.backend.real

        def of(rows: np.ndarray) -> Tree:
            return geometry_of(self.model, group, rows, self.bar_bounds)

        def geometry(rows: np.ndarray) -> Tree:
            if alike:
                return Alike.of(of(np.zeros(1, int)), real)
            return self.backend.pack_pieces((of(rows[own]) for own in chunks(len(rows))), len(rows))

        return self._placed(family(group.section).step, seats, group.nodes, geometry)

    def _seat_with_every_copy(self, nodes: np.ndarray) -> Seats:
        """An item is in every subdomain that holds its node, in the order of the nodes."""
        places = (self.subdomains.local_numbers(k)[nodes] for k in range(self.devices.size))
        spare = self.subdomains.capacity - 1
        return Seats([np.argsort(a, kind="stable")[: np.count_nonzero(a < spare)] for a in places])

    def _tie_seats(self) -> Seats:
        assert self.model.ties is not None
        return self._seat_with_every_copy(self.model.ties.nodes[:, 0])

    def _ties(self) -> Placed | None:
        ties = self.model.ties
        return ties and self._batch(
            Batch(follow_host, ties.nodes, None, ties.weights), self._tie_seats()
        )

    def _erodible(self) -> Erodible | None:
        return self.seated.erodible(self.loads, self.model.ties and self._tie_seats(), self.nodal)

    def _probed_cells(self, group: Group, seats: Seats) -> Any:
        wanted = self.model.probes.cells
        if isinstance(group.section, LinearSection) or not np.isin(wanted, group.cells).any():
            return None

        def places(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            place = np.full(len(self.subdomains.of_cell), -1, np.int32)
            place[group.cells[rows]] = np.arange(len(rows))
            return place[wanted], self.model.probes.fibres.astype(np.int32)

        return self._cut(map(places, seats.rows))

    def _first_states(self, batch: Batch | None, seats: Any) -> Tree:
        return batch and self._states(batch.state, seats)

    def _states(self, one: Tree, seats: Seats) -> Tree:
        return self._cut(self.backend.repeated(one, seats.capacity) for _ in seats.rows)

    def inertia(self) -> Inertia:
        held, amplitude, driver, _ = self.model.restraints
        mass = masses.on_hosts(self.model.own_mass(), self.model.ties)
        inverse = np.divide(1, mass, out=np.zeros_like(mass), where=mass > 0)
        with np.errstate(over="ignore"):  # reported when the step turns out unusable
            inverse = np.where(held, 0, inverse.astype(self.backend.real)[:, None])
        mass = np.broadcast_to(mass[:, None], held.shape)
        drive = jax.tree.map(self.nodal, (amplitude, driver))
        return Inertia(self.nodal(mass, owner_only=True), self.nodal(inverse), *drive)


def cut_of(model: Discretisation, count: int) -> cutting.Subdomains:
    pairs = (joint.batch.nodes for joint in model.connections.joints)
    links = np.concatenate([np.zeros((0, 2), int), *(a for a in pairs if a.shape[1] == 2)])
    return cutting.cut(model.mesh, costs_of(model), count, model.ties, model.body.rotors, links)


def costs_of(model: Discretisation) -> np.ndarray:
    costs = np.full(len(model.body.volumes), 0.1, np.float32)  # of a rigid element's nodes
    for group in model.groups:
        costs[group.cells] = group.section.cost
    return costs
