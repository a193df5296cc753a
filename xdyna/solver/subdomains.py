"""Cut the mesh into one subdomain per device, and plan how they share forces.

A subdomain holds a copy of every node that its elements use, with the shared ones first. After the
elements have run, neighbours swap their partial forces in rounds. Every sharer then adds them up
in the order of the subdomains, so all copies of a node get the same bits and never drift apart.
"""

import dataclasses
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from xdyna.constraints.ties import Ties
from xdyna.kernels.item import ITEM_MULTIPLE, Nodal, node_width
from xdyna.mesh import ordering
from xdyna.mesh.mesh import Mesh, centroids, chunks, nodes_of
from xdyna.mesh.rotors import Rotors
from xdyna.pytree import pytree, static
from xdyna.tensor import total

AXIS = "subdomain"


def padded(count: int) -> int:
    return -(-count // ITEM_MULTIPLE) * ITEM_MULTIPLE


@dataclasses.dataclass(frozen=True)
class Subdomains:
    of_cell: np.ndarray
    cell_rank: np.ndarray  # a cell's place in memory
    of_node: np.ndarray  # its owner: the first subdomain that holds it
    nodes: list[np.ndarray]  # for each subdomain, the user's number of each of its nodes
    shared: list[int]  # how many of those it shares
    capacity: int  # nodes stored on every device; the last is the spare one

    def local_numbers(self, subdomain: int) -> np.ndarray:
        numbers = np.full(len(self.of_node), self.capacity - 1, np.int32)
        numbers[self.nodes[subdomain]] = np.arange(len(self.nodes[subdomain]), dtype=np.int32)
        return numbers

    def localise(
        self, field: np.ndarray, subdomain: int, real: np.dtype, owner_only: bool = False
    ) -> np.ndarray:
        """A field [node, component] as that subdomain stores it."""
        nodes, components = self.nodes[subdomain], field.shape[1]
        rows = np.zeros((self.capacity, node_width(components)), real)
        for chunk in chunks(len(nodes)):
            own = nodes[chunk].astype(np.intp)
            for component in range(components):  # far quicker than whole rows
                rows[chunk, component] = field[:, component][own]
        if owner_only:
            rows[np.flatnonzero(self.of_node[nodes[: self.shared[subdomain]]] != subdomain)] = 0
        return rows.ravel()

    def collect(self, values: np.ndarray, components: int) -> np.ndarray:
        """The inverse of `localise`, from all subdomains one after the other. Owners prevail."""
        field = np.zeros((len(self.of_node), components), values.dtype)
        pieces = values.reshape(len(self.nodes), self.capacity, -1)
        for nodes, rows in zip(self.nodes[::-1], pieces[::-1], strict=True):
            for chunk in chunks(len(nodes)):
                own = nodes[chunk].astype(np.intp)
                for component in range(components):
                    field[:, component][own] = rows[chunk, component]
        return field


def cut(
    mesh: Mesh, costs: np.ndarray, count: int, ties: Ties | None, rotors: Rotors, links: np.ndarray
) -> Subdomains:
    """Some subdomain gets both nodes of each of the `links`."""
    centres = centroids(mesh)
    of_cell = ordering.bisect(centres, costs, count)
    pieces = ordering.pieces_along_axes(centres, of_cell)
    order = ordering.Ordering(mesh.points, mesh.regions["all"].nodes, pieces)
    cell_rank = np.empty(len(costs), np.int32)
    cell_rank[np.argsort(order.keys(centres), kind="stable")] = np.arange(len(costs))
    del centres
    members = [nodes_of(mesh, np.flatnonzero(of_cell == k)) for k in range(count)]
    for k in range(count) if len(links) else ():
        own = np.isin(links[:, 0], members[k])
        members[k], links = np.union1d(members[k], links[own]).astype(np.int32), links[~own]
    if ties is not None:
        members = [
            _with_hosts(nodes, of_cell[ties.cells] == k, ties) for k, nodes in enumerate(members)
        ]
    if len(rotors.anchors):
        numbers = np.arange(rotors.first, rotors.end, dtype=np.int32)
        members = [np.r_[nodes, numbers[np.isin(rotors.anchors, nodes)]] for nodes in members]
    sharers, owner = np.zeros(rotors.end, np.int16), np.full(rotors.end, -1, np.int16)
    for subdomain, nodes in reversed(list(enumerate(members))):
        sharers[nodes] += 1
        owner[nodes] = subdomain
    keys = order.keys(mesh.points)
    if ties is not None:  # last, where they break no row
        keys[ties.nodes[:, 0]] += keys.max()
    if len(rotors.anchors):
        keys = np.r_[keys, keys.max() + 1 + np.argsort(np.argsort(keys[rotors.anchors]))]
    members = [nodes[np.lexsort((keys[nodes], sharers[nodes] == 1))] for nodes in members]
    shared = [int(np.count_nonzero(sharers[nodes] > 1)) for nodes in members]
    return Subdomains(
        of_cell, cell_rank, owner, members, shared, padded(max(map(len, members)) + 1)
    )


def _with_hosts(nodes: np.ndarray, hosted: np.ndarray, ties: Ties) -> np.ndarray:
    """Wherever a tied node or its host is, the whole tie is."""
    return np.union1d(nodes, ties.nodes[hosted | np.isin(ties.nodes[:, 0], nodes)]).astype(np.int32)


@pytree
class Exchange:
    """One subdomain's part in summing the shared forces."""

    sends: tuple[Any, ...]  # for each round, the nodes whose forces go to that round's partner
    sources: tuple[Any, ...]  # for each shared node, its k-th addend among [own, received..., zero]
    rounds: tuple[tuple[tuple[int, int], ...], ...] = static()  # who sends to whom

    def summed(self, field: Nodal) -> Nodal:
        if not self.rounds:
            return field
        width, count = node_width(field.components), len(self.sources[0])
        own = field.values[: count * width].reshape(count, width)
        received = [
            lax.ppermute(_take(own, send), AXIS, pairs)
            for send, pairs in zip(self.sends, self.rounds, strict=True)
        ]
        pool = jnp.concatenate([own, *received, jnp.zeros_like(own[:1])])
        sums = total(_take(pool, source) for source in self.sources)
        return Nodal(lax.dynamic_update_slice(field.values, sums.ravel(), (0,)), field.components)


def _take(rows: jax.Array, index: jax.Array) -> jax.Array:
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


_Border = dict[int, np.ndarray]  # for both neighbours, their own numbers of the nodes they share


def _rounds(subdomains: Subdomains) -> list[list[_Border]]:
    """Greedy edge colouring: in one round, each subdomain meets at most one neighbour."""
    edges = [
        nodes[:count] for nodes, count in zip(subdomains.nodes, subdomains.shared, strict=True)
    ]
    borders = []
    for a, b in itertools.combinations(range(len(edges)), 2):
        _, in_a, in_b = np.intersect1d(edges[a], edges[b], assume_unique=True, return_indices=True)
        if len(in_a):
            borders.append((len(in_a), {a: in_a, b: in_b}))
    rounds: list[list[_Border]] = []
    for _, border in sorted(borders, key=lambda sized: -sized[0]):
        free = (each for each in rounds if not any(border.keys() & other.keys() for other in each))
        if (chosen := next(free, None)) is None:
            rounds.append(chosen := [])
        chosen.append(border)
    return rounds


def plan_exchange(subdomains: Subdomains) -> list[Exchange]:
    rounds, count = _rounds(subdomains), max(subdomains.shared)
    if not rounds:
        return [Exchange((), (), ())] * len(subdomains.nodes)
    sizes = [max(len(nodes) for border in each for nodes in border.values()) for each in rounds]
    starts = count + np.cumsum([0, *sizes])
    pairs = tuple(
        tuple((a, b) for border in each for a, b in itertools.permutations(border))
        for each in rounds
    )
    plans = []
    for me in range(len(subdomains.nodes)):
        sends = [np.zeros(size, np.int32) for size in sizes]
        addends = {me: (np.arange(count), 0)}
        for send, start, each in zip(sends, starts, rounds, strict=False):
            for border in (border for border in each if me in border):
                send[: len(border[me])] = border[me]
                addends[sum(border) - me] = (border[me], start)
        sources, depth = np.full((len(addends), count), starts[-1], np.int32), np.zeros(count, int)
        for _, (nodes, start) in sorted(addends.items()):
            sources[depth[nodes], nodes] = start + np.arange(len(nodes))
            depth[nodes] += 1
        plans.append((tuple(sends), list(sources[: depth.max()])))
    deepest, nothing = (
        max(len(sources) for _, sources in plans),
        np.full(count, starts[-1], np.int32),
    )
    return [Exchange(s, (*rows, *[nothing] * (deepest - len(rows))), pairs) for s, rows in plans]
