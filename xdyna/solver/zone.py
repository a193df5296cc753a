"""Lay out for the devices what a search for contact has found.

Shapes are fixed by capacities, which grow when a search overflows them.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from xdyna import cluster
from xdyna.contact import pair as one_pair
from xdyna.contact.search import Candidates
from xdyna.contact.surfaces import PENALTY, Surfaces
from xdyna.kernels.item import Backend, Items, like, node_width
from xdyna.solver.problem import Lists, Placed, Touch
from xdyna.solver.seating import dealt
from xdyna.solver.subdomains import Subdomains
from xdyna.tensor import Vec

LEAST_CAPACITY = 1024
GROWTH = 4  # each new capacity compiles the loop anew
MOST_OUTWEIGHED = 4  # a node counts as at most this many times its face's lightest corner


class Pressing(NamedTuple):
    """What contact remembers, as [node, axis] in the user's numbering.

    Among sheets, depth and friction have a second set of axes for the node's other side.
    """

    depth: np.ndarray
    friction: np.ndarray
    force: np.ndarray


class Zone:
    """Lays out each search's candidates."""

    def __init__(
        self, surfaces: Surfaces, backend: Backend, devices: jax.sharding.Mesh,
        subdomains: Subdomains, slots: np.ndarray,
    ) -> None:  # fmt: skip
        """`slots` gives each cell's place among the flags of life in its own subdomain."""
        self.surfaces, self._backend, self._devices = surfaces, backend, devices
        self._subdomains, self._slots = subdomains, slots
        self.capacities = np.array([LEAST_CAPACITY] * 2)  # of pairs on a device, and of nodes
        self._nodes = np.zeros(0, int)
        size, counts = subdomains.capacity, list(map(len, subdomains.nodes))
        rows = np.arange(size, dtype=np.int32)[:, None]
        self._every_node = self._items([rows] * len(counts), counts, size)

    def empty(self) -> tuple[Lists, Touch]:
        return self.placed(
            Candidates.none(self.surfaces.mesh.points.shape), self._unpressed(), None
        )

    def _unpressed(self) -> Pressing:
        (count, d), sides = self.surfaces.mesh.points.shape, self.surfaces.sides
        return Pressing(*(np.zeros((count, k * d), self._backend.real) for k in (sides, sides, 1)))

    def placed(
        self, found: Candidates, pressing: Pressing, alive: np.ndarray | None
    ) -> tuple[Lists, Touch]:
        surfaces, count, real = self.surfaces, self._devices.size, self._backend.real
        table = np.column_stack([found.nodes, surfaces.faces[found.faces]])
        self._nodes = nodes = np.union1d(table, np.flatnonzero(np.hstack(pressing).any(axis=1)))
        # All the pairs of a node stay together.
        cuts = np.r_[found.nodes, np.inf][len(table) * np.arange(1, count) // count]
        shares = np.split(np.arange(len(table)), np.searchsorted(found.nodes, cuts))
        while (short := self.capacities <= (max(map(len, shares)), len(nodes))).any():
            self.capacities = self.capacities * np.where(short, GROWTH, 1)
        most, size = self.capacities.tolist()

        def filled(values: np.ndarray, fill: Any) -> list[np.ndarray]:
            rest = [(0, 0)] * (values.ndim - 1)
            return [
                np.pad(values[own], [(0, most - len(own)), *rest], constant_values=fill)
                for own in shares
            ]

        def in_zone(field: np.ndarray) -> np.ndarray:
            rows = np.zeros((size, node_width(field.shape[1])), real)
            rows[: len(nodes), : field.shape[1]] = field[nodes]
            return rows.ravel()

        links = filled(np.searchsorted(nodes, table).astype(np.int32), size - 1)
        pairs = self._pairs(found, table)
        columns = (filled(column, 0) for column in jax.tree.leaves(pairs))
        data = (like(pairs, own) for own in zip(*columns, strict=True))
        cells = np.concatenate(filled(surfaces.cells[found.faces], 0))
        lists = Lists(
            Placed(
                self._items(links, list(map(len, shares)), size, changing=True),
                self._cut(map(self._backend.pack, data)),
                one_pair.press_node,
                most,
            ),
            self._watch(found),
            self._cut(map(self._owned_rows, range(count))),
            self._cut(
                self._slots[cells] * (self._subdomains.of_cell[cells] == k) for k in range(count)
            ),
            self._cut([found.patience] * count),
        )
        exposed = np.ones(len(cells), real) if alive is None else alive[cells].astype(real)
        depth, friction, force = map(in_zone, pressing)
        return lists, self._cut(
            Touch(depth, friction, force, own) for own in np.split(exposed, count)
        )

    def pressing(self, touch: Touch) -> Pressing:
        fields = self._unpressed()
        for field, values in zip(fields, touch[:3], strict=True):
            rows = cluster.on_host(values).reshape(-1, node_width(field.shape[1]))
            field[self._nodes] = rows[: len(self._nodes), : field.shape[1]]
        return fields

    def _cut(self, trees: Any) -> Any:
        return dealt(self._devices, trees)

    def _items(self, tables: list[np.ndarray], counts: list[int], nodes: int, **how: Any) -> Items:
        links = zip(counts, self._backend.link(tables, counts, nodes, **how), strict=True)
        return self._cut(
            Items(np.array([n], np.int32), own, tables[0].shape[1]) for n, own in links
        )

    def _pairs(self, found: Candidates, table: np.ndarray) -> one_pair.Pair:
        surfaces, (mass, radius, *_) = self.surfaces, self.surfaces.touchers
        points, meetings = surfaces.mesh.points, surfaces.meetings
        corners = points[table[:, 1:]] - points[table[:, :1]]
        friction, factors = np.array([(m.given.friction, m.given.stiffness) for m in meetings]).T
        skins = surfaces.skins[found.faces]
        counted = np.minimum(mass[found.nodes], MOST_OUTWEIGHED * mass[table[:, 1:]].min(axis=1))
        return one_pair.Pair(
            tuple(map(Vec, corners.transpose(1, 2, 0))),
            1.0 * (table[:, -1] != table[:, -2]),
            radius[found.nodes] + skins,
            PENALTY / 2 * factors[found.meetings] * counted,
            friction[found.meetings],
            surfaces.lags[found.meetings],
            Vec(1 / mass[table.T]),
            Vec(np.array([m.signs for m in meetings])[found.meetings].T),
            1.0 * (skins > 0) if surfaces.sides == 2 else None,
        )

    def _watch(self, found: Candidates) -> Placed:
        subdomains, d = self._subdomains, found.anchors.shape[1]
        spheres = np.zeros((len(subdomains.of_node), d + 1), self._backend.real)
        spheres[: len(found.anchors)] = np.column_stack([found.anchors, 1 / found.reaches])
        rows = (
            np.pad(spheres[own], ((0, subdomains.capacity - len(own)), (0, 0))).T
            for own in subdomains.nodes
        )
        data = self._cut(self._backend.pack((Vec(own[:d]), own[d])) for own in rows)
        return Placed(self._every_node, data, one_pair.watch_node, subdomains.capacity)

    def _owned_rows(self, subdomain: int) -> np.ndarray:
        """Past the end, and all different, for the nodes that it does not own."""
        subdomains, nodes = self._subdomains, self._nodes
        rows = subdomains.capacity + np.arange(self.capacities[1], dtype=np.int32)
        own = np.flatnonzero(subdomains.of_node[nodes] == subdomain)
        rows[own] = subdomains.local_numbers(subdomain)[nodes[own]]
        return rows
