"""The `native` back end: the one-item function as a SIMD loop, called through XLA's FFI."""

import dataclasses
import functools
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from llvmlite import binding

from xdyna.kernels import bookkeeping, disk, ffi, identity, rows, targets
from xdyna.kernels.blocked import Blocked, joined, outlined, repeated, unpacked, with_alike_shared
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
from xdyna.kernels.loop import Buffers, Stage, emit_kernel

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

    def pack_pieces(self, pieces: Iterable[Tree], count: int) -> Tree:
        return joined(map(self.pack, pieces), 0, count // self.lanes)

    def repeated(self, record: Tree, count: int, xp: Any = np) -> Tree:
        return repeated(record, self.real, count // self.lanes, self.lanes, xp)

    def unpack(self, stored: Tree) -> Tree:
        return unpacked(stored)

    def link(
        self,
        connectivities: list[np.ndarray],
        counts: list[int],
        nodes: int,
        changing: bool = False,
    ) -> list[Tree]:
        return list(rows.linked(connectivities, counts, nodes, self.lanes, changing))

    def apply(
        self, function: ItemFunction, items: Items, operands: Operands, into: Mapping[str, Nodal]
    ) -> Outcome:
        return self._run(Call(function, items, operands, into))[0]

    def apply_both(self, sweep: Call, call: Call) -> tuple[Outcome, Outcome]:
        if call.items.links.plan is None:
            return in_turn(self, sweep, call)
        first, second = self._run(sweep, call)
        return first, second

    def sequence(self, function: Callable[..., Tree], *arguments: Tree) -> Tree:
        return bookkeeping.condensed(function, *arguments)

    def _run(self, *calls: Call) -> list[Outcome]:
        """In one kernel. State and accumulated fields are updated in place."""
        arguments = _Arguments()
        stages = tuple(self._stage(call, arguments) for call in calls)
        swept = jax.tree.leaves(calls[-1].into, is_leaf=is_nodal)[:1] if calls[1:] else []
        width = sum(node_width(field.components) for field in swept)
        kernel = _kernel(stages, len(arguments.arrays), self.lanes, width)
        count = 1 + sum(len(sums) + len(maxima) for _, sums, maxima in kernel.names)
        new, totals = arguments.passed_to(kernel.target, count)
        outcomes, total = [], iter(list(totals)[1:])
        for call, stage, (adds, sums, maxima) in zip(calls, stages, kernel.names, strict=True):
            into = {k: Nodal(new[n], call.into[k].components) for k, n in stage.places.into}
            outcomes.append(
                Outcome(
                    like(call.operands.state, (new[n] for n in stage.places.state)),
                    {name: into[name] for name in adds},
                    *({name: next(total) for name in names} for names in (sums, maxima)),
                )
            )
        return outcomes

    def _stage(self, call: Call, arguments: "_Arguments") -> Stage:
        (function, operands), items = with_alike_shared(call.function, call.operands), call.items
        data, state = jax.tree.leaves(operands.data), jax.tree.leaves(operands.state)
        shared = [jnp.asarray(a, self.real) for a in jax.tree.leaves(operands.shared)]
        places = Buffers(
            state=tuple(map(arguments.changed, state)),
            into=tuple((k, arguments.changed(call.into[k].values)) for k in sorted(call.into)),
            nodes=tuple(map(arguments.current, jax.tree.leaves(operands.nodes))),
            index=tuple(map(arguments.read, jax.tree.leaves((items.count, items.links)))),
            data=tuple(map(arguments.read, data)),
            shared=tuple(map(arguments.read, shared)),
        )
        arguments.end_stage()
        records = operands._replace(data=outlined(operands.data), state=outlined(operands.state))
        widths = tuple(
            tuple(a.shape[1] if a.ndim == 3 else 1 for a in own) for own in (data, state)
        )
        signature = Signature.of(function, items.arity, records, self.real)
        return Stage(
            signature, items.arity, items.links.sides if items.arity else (), places, widths
        )


class _Arguments:
    """Gives each array its place. One that is changed is passed once, or XLA would copy it."""

    def __init__(self) -> None:
        self.arrays: list[Any] = []
        self._changed: list[int] = []
        self._swept: list[int] = []  # changed by an earlier stage

    def read(self, array: Any) -> int:
        self.arrays.append(array)
        return len(self.arrays) - 1

    def current(self, array: Any) -> int:
        place = self._among(self._changed, array)
        return self.read(array) if place is None else place

    def changed(self, array: Any) -> int:
        if (place := self._among(self._swept, array)) is None:
            self._changed.append(place := self.read(array))
        return place

    def end_stage(self) -> None:
        self._swept = list(self._changed)

    def _among(self, places: list[int], array: Any) -> int | None:
        return next((k for k in places if self.arrays[k] is array), None)

    def passed_to(self, target: str, totals: int) -> tuple[dict[int, jax.Array], jax.Array]:
        """The changed arrays by their places, and the totals."""
        places = self._changed
        results = [jax.ShapeDtypeStruct(self.arrays[k].shape, self.arrays[k].dtype) for k in places]
        results.append(jax.ShapeDtypeStruct((totals,), np.float64))
        aliases = {place: k for k, place in enumerate(places)}
        *new, found = jax.ffi.ffi_call(target, results, input_output_aliases=aliases)(*self.arrays)
        return dict(zip(places, new, strict=True)), found


class _Kernel(NamedTuple):
    target: str
    names: list[list[list[str]]]  # for each stage: sorted, of its additions, sums and maxima


@functools.cache
def _kernel(*request: Any) -> _Kernel:
    """With code from outside xdyna it is always traced, and only LLVM's work is saved."""
    known = identity.identify(request, emit_kernel, ffi.recipe()) if disk.folder() else None
    if known is None:
        return _built(*request)
    name = f"kernel_{known.digest}"
    if (kept := disk.read(name)) and targets.recall((kernel := _Kernel(*json.loads(kept))).target):
        return kernel
    known.forget()
    kernel = _built(*request)
    disk.write(name, json.dumps(kernel).encode())
    return kernel


def _built(stages: tuple[Stage, ...], *layout: int) -> _Kernel:
    changed = {k for own in stages for k in (*own.places.state, *dict(own.places.into).values())}
    function = emit_kernel(stages, *layout)
    target = ffi.register(function, 1, stages[-1].signature.function.__name__, len(changed))
    return _Kernel(target, [list(map(sorted, trace(own.signature)[1][1:])) for own in stages])
