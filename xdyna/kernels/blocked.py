"""How both back ends store the items' own numbers."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from xdyna.kernels.item import ItemFunction, Operands, Outcome, Tree
from xdyna.pytree import pytree, static


@pytree
class Blocked:
    """Records stored as (block, number, item), so that neighbouring items are read together."""

    values: Any
    structure: Any = static()
    shapes: tuple[tuple[int, ...], ...] = static()

    def records(self) -> Tree:
        leaves, first = [], 0
        for shape in self.shapes:
            last = first + math.prod(shape)
            leaves.append(self.values[:, first:last].swapaxes(1, 2).reshape(-1, *shape))
            first = last
        return self.structure.unflatten(leaves)

    def some(self, rows: jax.Array) -> Tree:
        """The records of a few items, without rearranging the others."""
        block, lane = jax.numpy.divmod(rows, self.values.shape[2])
        return Blocked(
            self.values[block, :, lane][..., None], self.structure, self.shapes
        ).records()


def repeated(record: Tree, real: np.dtype, blocks: int, items: int, xp: Any) -> Tree:
    leaves, structure = jax.tree.flatten(record)
    if not leaves:
        return record
    numbers = np.concatenate(leaves, axis=None, dtype=real)
    values = xp.broadcast_to(numbers[:, None], (blocks, len(numbers), items))
    return Blocked(values, structure, tuple(map(np.shape, leaves)))


def joined(pieces: Iterable[Blocked], axis: int, length: int) -> Blocked:
    """One after the other along that axis, on the host."""
    first = 0
    for piece in pieces:
        own = piece.values.swapaxes(0, axis)
        if not first:
            shape = [length if k == axis else n for k, n in enumerate(piece.values.shape)]
            values = _aligned(shape, own.dtype)
        values.swapaxes(0, axis)[first : first + len(own)] = own
        first += len(own)
    return Blocked(values, piece.structure, piece.shapes)


def _aligned(shape: list[int], real: np.dtype) -> np.ndarray:
    """On a cache line, so that a CPU device can take it without a copy."""
    size = math.prod(shape) * real.itemsize
    room = np.empty(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(real).reshape(shape)


def unpacked(stored: Tree) -> Tree:
    return jax.tree.map(
        lambda leaf: leaf.records() if isinstance(leaf, Blocked) else leaf,
        stored,
        is_leaf=lambda node: isinstance(node, Blocked),
    )


def outlined(stored: Tree) -> Tree:
    """With the shapes that `unpacked` would give, but for the count of items."""

    def outline(leaf: Any) -> Tree:
        if not isinstance(leaf, Blocked):
            return leaf
        shapes = (jax.ShapeDtypeStruct((1, *shape), leaf.values.dtype) for shape in leaf.shapes)
        return leaf.structure.unflatten(shapes)

    return jax.tree.map(outline, stored, is_leaf=lambda node: isinstance(node, Blocked))


@pytree
class Alike:
    """Data that are the same for every item, and so are stored once.

    A compiler can then take all that depends on them alone out of its loop over the items.
    """

    values: Any  # (1, number)
    structure: Any = static()
    shapes: tuple[tuple[int, ...], ...] = static()

    @staticmethod
    def of(records: Tree, real: np.dtype) -> "Alike":
        """As the first of these."""
        leaves, structure = jax.tree.flatten(records)
        values = np.concatenate([leaf[0] for leaf in leaves], axis=None, dtype=real)[None]
        return Alike(values, structure, tuple(leaf.shape[1:] for leaf in leaves))

    def record(self) -> Tree:
        pieces = jax.lax.split(self.values[0], list(map(math.prod, self.shapes)))
        return self.structure.unflatten(map(jax.numpy.reshape, pieces, self.shapes))


def with_alike_shared(function: ItemFunction, operands: Operands) -> tuple[ItemFunction, Operands]:
    """The same call, with what is Alike moved from the data to what all items share."""
    parts, structure = jax.tree.flatten(
        operands.data, is_leaf=lambda a: isinstance(a, Alike | Blocked)
    )
    if not any(isinstance(part, Alike) for part in parts):
        return function, operands
    data = [None if isinstance(part, Alike) else part for part in parts]
    alike = [part if isinstance(part, Alike) else None for part in parts]
    shared = (_Sharing(alike, structure), operands.shared)
    return _on_shared_data(function), operands._replace(data=data, shared=shared)


@pytree
class _Sharing:
    parts: list[Alike | None]
    structure: Any = static()


@functools.cache
def _on_shared_data(function: ItemFunction) -> ItemFunction:
    def on_one(nodes: Any, data: Any, state: Any, shared: tuple[_Sharing, Any]) -> Outcome:
        sharing, rest = shared
        pairs = zip(data, sharing.parts, strict=True)
        parts = (own if alike is None else alike.record() for own, alike in pairs)
        return function(nodes, sharing.structure.unflatten(parts), state, rest)

    on_one.__name__ = function.__name__
    return on_one
