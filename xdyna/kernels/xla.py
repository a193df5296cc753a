"""The `xla` back end: the one-item function on whole arrays, assembled by gathering.

No two threads add to one number, so there are no atomics and a GPU gives the same bits every time.
"""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import jaxpr_as_fun

from xdyna.kernels.blocked import Blocked, joined, repeated, unpacked, with_alike_shared
from xdyna.kernels.item import (
    Call,
    ItemFunction,
    Items,
    Nodal,
    Operands,
    Outcome,
    Signature,
    Tree,
    in_turn,
    is_nodal,
    like,
    node_width,
    trace,
)
from xdyna.tensor import Vec, total


def loop_options() -> dict[str, str]:
    """For `jax.jit`: keep a loop inside one CUDA graph, so that the GPU tests its condition itself.

    The user's own choice in XLA_FLAGS prevails. Other devices ignore the option.
    """
    name = "xla_gpu_enable_command_buffer"
    return {} if name in os.environ.get("XLA_FLAGS", "") else {name: "FUSION,WHILE,CONDITIONAL"}


class _Links(NamedTuple):
    corners: Any  # [corner, item]: the nodes
    targets: Any  # the nodes that receive contributions; None when most nodes do
    slots: Any  # [k, target]: its k-th contribution; past the end where there is none


class _Segments(NamedTuple):
    corners: Any
    order: Any  # of the contributions, by their nodes
    ranks: Any  # how many of its node's come before each, in that order
    lasts: Any  # each node's last; past the end where it has none


def _in_one_block(records: Tree, xp: Any, real: np.dtype) -> Tree:
    """One operand for all: XLA gives a GPU kernel at most 96, and splits it if it needs more."""
    leaves, structure = jax.tree.flatten(records)
    if not leaves:
        return records
    values = xp.concatenate([leaf.reshape(len(leaf), -1).T for leaf in leaves], dtype=real)[None]
    return Blocked(values, structure, tuple(leaf.shape[1:] for leaf in leaves))


@dataclasses.dataclass(frozen=True)
class Xla:
    real: np.dtype
    name: str = "xla"

    def pack(self, records: Tree) -> Tree:
        return jax.tree.map(np.ascontiguousarray, _in_one_block(records, np, self.real))

    def pack_pieces(self, pieces: Iterable[Tree], count: int) -> Tree:
        return joined(map(self.pack, pieces), 2, count)

    def repeated(self, record: Tree, count: int, xp: Any = np) -> Tree:
        return repeated(record, self.real, 1, count, xp)

    def unpack(self, stored: Tree) -> Tree:
        return unpacked(stored)

    def link(
        self,
        connectivities: list[np.ndarray],
        counts: list[int],
        nodes: int,
        changing: bool = False,
    ) -> list[Tree]:
        if changing:
            return [_segments(table, nodes) for table in connectivities]
        used = [table[:count].ravel() for table, count in zip(connectivities, counts, strict=True)]
        valences = [np.bincount(flat, minlength=nodes) for flat in used]
        depth = max(int(valence.max()) for valence in valences)
        touched = max(int(np.count_nonzero(valence)) for valence in valences)
        size = touched if 2 * touched < nodes else None
        return [
            _assembly(table, count, valence, depth, size)
            for table, count, valence in zip(connectivities, counts, valences, strict=True)
        ]

    def apply(
        self, function: ItemFunction, items: Items, operands: Operands, into: Mapping[str, Nodal]
    ) -> Outcome:
        function, operands = with_alike_shared(function, operands)
        records = operands._replace(
            data=self.unpack(operands.data), state=self.unpack(operands.state)
        )
        signature = Signature.of(function, items.arity, records, self.real)
        jaxpr, shapes = trace(signature, jax.sharding.get_abstract_mesh())
        nodes = jax.tree.map(lambda f: _gather(f, items.links), operands.nodes, is_leaf=is_nodal)
        own = jax.tree.leaves((nodes, records.data, records.state))
        shared = [jnp.asarray(a, self.real) for a in jax.tree.leaves(operands.shared)]
        results = jax.vmap(lambda *item: jaxpr_as_fun(jaxpr)(*item, *shared))(*own)
        each: Outcome = like(shapes, results)
        state = each.state
        if isinstance(operands.state, Blocked):
            # A kernel that read the old columns while writing the new would need a second copy.
            state = _in_one_block(lax.optimization_barrier(state), jnp, self.real)
        return Outcome(
            state,
            {name: _assemble(into[name], each.add[name], items.links) for name in each.add},
            *_totals(each, items.count[0]),
        )

    def apply_both(self, sweep: Call, call: Call) -> tuple[Outcome, Outcome]:
        return in_turn(self, sweep, call)

    def sequence(self, function: Callable[..., Tree], *arguments: Tree) -> Tree:
        return function(*arguments)


def _totals(each: Outcome, count: jax.Array) -> tuple[Any, Any]:
    """All the sums and maxima over the first `count` items."""
    sums, maxima = ([a.astype(float) for a in jax.tree.leaves(own)] for own in each[2:])
    if not sums + maxima:
        return {}, {}
    real_item = jnp.arange(len((sums + maxima)[0]), dtype=np.int32) < count
    totals = _in_one_pass(
        [jnp.where(real_item, a, 0) for a in sums],
        [jnp.where(real_item, a, -np.inf) for a in maxima],
    )
    return like((each.sums, each.maxima), totals)


@jax.custom_jvp
def _in_one_pass(sums: list[jax.Array], maxima: list[jax.Array]) -> list[jax.Array]:
    merges = [lax.add] * len(sums) + [lax.max] * len(maxima)
    starts = np.array([0] * len(sums) + [-np.inf] * len(maxima), (sums + maxima)[0].dtype)
    return lax.reduce(
        sums + maxima,
        list(starts),
        lambda left, right: [m(a, b) for m, a, b in zip(merges, left, right, strict=True)],
        (0,),
    )


@_in_one_pass.defjvp
def _slopes(columns: Any, changes: Any) -> tuple[list[jax.Array], list[jax.Array]]:
    """JAX cannot differentiate such a reduction in part. Reactions are sums; maxima only watch."""
    totals, slopes = _in_one_pass(*columns), [change.sum() for change in changes[0]]
    return totals, slopes + [jnp.zeros_like(a) for a in totals[len(slopes) :]]


def _assembly(
    table: np.ndarray, count: int, valence: np.ndarray, depth: int, size: int | None
) -> _Links:
    """Invert the connectivity: list, for each node, where its contributions are."""
    nodes = table[:count].T.ravel()
    position = (np.arange(table.shape[1])[:, None] * len(table) + np.arange(count)).ravel()
    order = np.argsort(nodes, kind="stable")
    nodes = nodes[order]
    turn = np.arange(len(nodes)) - (np.cumsum(valence) - valence)[nodes]
    slots = np.full((depth, len(valence)), table.size, np.int32)
    slots[turn, nodes] = position[order]
    corners = np.ascontiguousarray(table.T)
    if size is None:
        return _Links(corners, None, slots)
    targets = np.sort(np.argsort(valence == 0, kind="stable")[:size]).astype(np.int32)
    return _Links(corners, targets, slots[:, targets])


def _segments(table: np.ndarray, nodes: int) -> _Segments:
    corners = np.ascontiguousarray(table.T)
    order = np.argsort(corners, axis=None, kind="stable").astype(np.int32)
    targets, lasts = corners.ravel()[order], np.full(nodes, table.size, np.int32)
    lasts[targets] = np.arange(table.size)
    lasts[-1] = table.size  # the padding's
    ranks = (np.arange(table.size) - np.searchsorted(targets, targets)) * (targets < nodes - 1)
    return _Segments(corners, order, ranks.astype(np.int32), lasts)


def _by_segments(corners: tuple[Vec, ...], links: _Segments) -> jax.Array:
    """A running sum that starts afresh at each node, by doubling (Hillis and Steele 1986)."""

    def doubled(carry: Any) -> Any:
        span, sums = carry
        earlier = _take(sums, jnp.maximum(jnp.arange(len(sums), dtype=np.int32) - span, 0))
        return 2 * span, sums + jnp.where(links.ranks[:, None] >= span, earlier, 0)

    pool = jnp.concatenate([jnp.stack(each.parts, axis=1) for each in corners])
    start, most = (np.int32(1), _take(pool, links.order)), links.ranks.max()
    running = lax.while_loop(lambda carry: carry[0] <= most, doubled, start)[1]
    return running.at[links.lasts].get(mode="fill", fill_value=0)


def _take(array: jax.Array, index: jax.Array) -> jax.Array:
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _gather(field: Nodal, links: _Links) -> tuple[Vec, ...]:
    width, components = node_width(field.components), range(field.components)
    starts = jnp.unstack(links.corners * width)
    return tuple(Vec(_take(field.values, start + k) for k in components) for start in starts)


def _stored(arrays: Tree) -> Tree:
    """The same arrays, after a loop that XLA does not see through.

    Its CPU compiler would otherwise run the whole function again for every number gathered.
    """
    return lax.fori_loop(0, 2, lambda _, own: jax.tree.map(jnp.negative, own), arrays)


def _assemble(field: Nodal, corners: tuple[Vec, ...], links: _Links | _Segments) -> Nodal:
    width = node_width(field.components)
    corners = lax.platform_dependent(corners, cpu=_stored, default=lambda own: own)
    if isinstance(links, _Segments):
        gathered = _by_segments(corners, links)
    else:
        pools = [jnp.pad(jnp.concatenate(column), (0, 1)) for column in zip(*corners, strict=True)]
        gathered = jnp.stack([total(jnp.unstack(_take(p, links.slots))) for p in pools], axis=1)
    gathered = jnp.pad(gathered, ((0, 0), (0, width - field.components)))
    rows = field.values.reshape(-1, width)
    if isinstance(links, _Segments) or links.targets is None:
        rows = rows + gathered
    else:
        rows = rows.at[links.targets].set(
            _take(rows, links.targets) + gathered, unique_indices=True, mode="promise_in_bounds"
        )
    return Nodal(rows.reshape(-1), field.components)
