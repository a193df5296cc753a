"""The `native` back end: the one-item function as a SIMD loop, called through XLA's FFI."""

import dataclasses
import functools
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from llvmlite import binding

from xdyna.kernels import bookkeeping, disk, ffi, identity, targets
from xdyna.kernels.blocked import Blocked, unpacked
from xdyna.kernels.item import (
    ItemFunction,
    Items,
    Nodal,
    Operands,
    Outcome,
    Signature,
    Tree,
    like,
    trace,
)
from xdyna.kernels.loop import Buffers, emit_loop

VECTOR_BYTES = 64 if binding.get_host_cpu_features().get("avx512f") else 32


@dataclasses.dataclass(frozen=True)
class Native:
    real: np.dtype
    name: str = "native"

    @property
    def lanes(self) -> int:
        return VECTOR_BYTES // self.real.itemsize

    def pack(self, records: Tree) -> Tree:
        leaves, structure = jax.tree.flatten(records)
        if not leaves:
            return records
        blocks = len(leaves[0]) // self.lanes
        columns = [leaf.reshape(blocks, self.lanes, -1).swapaxes(1, 2) for leaf in leaves]
        values = np.empty((blocks, sum(c.shape[1] for c in columns), self.lanes), self.real)
        np.concatenate(columns, axis=1, out=values)
        return Blocked(values, structure, tuple(leaf.shape[1:] for leaf in leaves))

    def blank(self, record: Tree, count: int) -> Tree:
        leaves, structure = jax.tree.flatten(record)
        shape = (count // self.lanes, sum(map(np.size, leaves)), self.lanes)
        return Blocked(jnp.zeros(shape, self.real), structure, tuple(map(np.shape, leaves)))

    def unpack(self, stored: Tree) -> Tree:
        return unpacked(stored)

    def link(
        self,
        connectivities: list[np.ndarray],
        counts: list[int],
        nodes: int,
        changing: bool = False,
    ) -> list[Tree]:
        """As (block, corner, lane)."""
        return [
            np.ascontiguousarray(table.reshape(-1, self.lanes, table.shape[1]).swapaxes(1, 2))
            for table in connectivities
        ]

    def apply(
        self, function: ItemFunction, items: Items, operands: Operands, into: Mapping[str, Nodal]
    ) -> Outcome:
        data, state = jax.eval_shape(self.unpack, (operands.data, operands.state))
        records = operands._replace(data=data, state=state)
        signature = Signature.of(function, items.arity, records, self.real)
        # A field that is both read and added to is passed once, or XLA would copy it.
        read, names = jax.tree.leaves(operands.nodes), {id(into[k].values): k for k in into}
        buffers = Buffers(
            index=[items.count] + ([items.links] if items.arity else []),
            nodes=[],
            data=jax.tree.leaves(operands.data),
            shared=[jnp.asarray(a, self.real) for a in jax.tree.leaves(operands.shared)],
            state=jax.tree.leaves(operands.state),
            into=[],
        )
        widths = Buffers(*(tuple(_numbers_per_item(a) for a in group) for group in buffers))
        offered = tuple(names.get(id(a)) for a in read)
        kernel = _kernel(signature, items.arity, widths, offered, self.lanes)
        into = {name: into[name] for name in kernel.adds}
        own = [a for a, name in zip(read, offered, strict=True) if name not in into]
        *updated, totals = _call(kernel, buffers._replace(nodes=own, into=jax.tree.leaves(into)))
        state, into = like((operands.state, into), updated)
        layout = (dict.fromkeys(kernel.sums, 0), dict.fromkeys(kernel.maxima, 0))
        return Outcome(state, into, *like(layout, list(totals)[1:]))

    def sequence(self, function: Callable[..., Tree], *arguments: Tree) -> Tree:
        return bookkeeping.condensed(function, *arguments)


def _numbers_per_item(array: jax.Array) -> int:
    return array.shape[1] if array.ndim == 3 else 1


class _Kernel(NamedTuple):
    """All that it takes to call one: its target, and the sorted names in its outcome."""

    target: str
    adds: list[str]
    sums: list[str]
    maxima: list[str]


def _call(kernel: _Kernel, buffers: Buffers) -> list[jax.Array]:
    """State and accumulated fields are updated in place. The totals follow one unused entry."""
    arguments = [array for group in buffers for array in group]
    in_place = [*buffers.state, *buffers.into]
    first = len(arguments) - len(in_place)
    results = [jax.ShapeDtypeStruct(a.shape, a.dtype) for a in in_place]
    results.append(jax.ShapeDtypeStruct((1 + len(kernel.sums) + len(kernel.maxima),), np.float64))
    aliases = {first + k: k for k in range(len(in_place))}
    return list(jax.ffi.ffi_call(kernel.target, results, input_output_aliases=aliases)(*arguments))


@functools.cache
def _kernel(*request: Any) -> _Kernel:
    """With code from outside xdyna it is always traced, and only LLVM's work is saved."""
    known = identity.identify(request, _emit, ffi.recipe()) if disk.folder() else None
    if known is None:
        return _built(*request)
    name = f"kernel_{known.digest}"
    if (kept := disk.read(name)) and targets.recall((kernel := _Kernel(*json.loads(kept))).target):
        return kernel
    known.forget()
    kernel = _built(*request)
    disk.write(name, json.dumps(kernel).encode())
    return kernel


def _built(signature: Signature, *layout: Any) -> _Kernel:
    loop, results, names = _emit(signature, *layout)
    return _Kernel(ffi.register(loop, results, signature.function.__name__), *names)


def _emit(signature: Signature, arity: int, widths: Buffers, offered: tuple, lanes: int) -> tuple:
    """`offered` has, for each gathered field, its name among those that may be added to."""
    adds, sums, maxima = map(sorted, trace(signature)[1][1:])
    aliases = tuple(adds.index(name) if name in adds else None for name in offered)
    widths = widths._replace(nodes=(1,) * aliases.count(None), into=(1,) * len(adds))
    loop = emit_loop(signature, arity, widths, aliases, lanes)
    return loop, len(widths.state) + len(adds) + 1, (adds, sums, maxima)
