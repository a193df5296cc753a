"""The native code that reads the nodes of a block of items, and adds to them."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from xdyna.kernels.item import node_width
from xdyna.kernels.lowering import Rows, as_array
from xdyna.kernels.rows import BREAK, FIRSTS, Sides
from xdyna.kernels.simd import I32, I64, Simd, scalar_type

MOST_UNROLLED = 4  # corners


class Field(NamedTuple):
    start: ir.Value
    values: Rows  # [corner, component], of this block
    needed: Any  # whether it is, at each corner


class Corners:
    """The nodes of one block. `table` and `plan` point to the whole of `Links`."""

    def __init__(
        self, simd: Simd, real: np.dtype, arity: int, sides: Sides, block: ir.Value,
        table: ir.Value, plan: ir.Value | None,
    ) -> None:  # fmt: skip
        self.simd, self.real, self.arity, self.sides = simd, real, arity, sides
        self.scalar, self.table, self.place = scalar_type(real), table, block
        if sides:
            self.plan = simd.element(plan, block, ir.ArrayType(I32, FIRSTS + 2 * len(sides)))
            self.second_row = simd.load(simd.element(self.plan, BREAK, I32), typ=I32)
            self.place = simd.zext(simd.not_(self.second_row), I64)

    def gather(self, fields: Sequence[Field]) -> None:
        self._visit(fields, self._read_rows, self._read_scattered)

    def accumulate(self, fields: Sequence[Field]) -> None:
        self._visit(fields, self._add_rows, self._add_scattered)

    def _visit(
        self, fields: Sequence[Field], in_rows: Callable[..., None], scattered: Callable[..., None]
    ) -> None:
        simd = self.simd
        with contextlib.ExitStack() as stack:
            if self.sides:
                whole = simd.icmp_signed("==", self.second_row, I32(simd.lanes))
                one_row, other = stack.enter_context(simd.if_else(whole, likely=True))
                with one_row:
                    in_rows(fields, I64(0), None)
                stack.enter_context(other)
                two_rows, none = stack.enter_context(
                    simd.if_else(simd.icmp_signed(">", self.second_row, I32(0)))
                )
                with two_rows, simd.repeat(I64(2)) as row:
                    beyond = simd.icmp_signed(
                        ">=", simd.lane_numbers(), simd.splat(self.second_row)
                    )
                    is_first = simd.splat(simd.icmp_signed("==", row, I64(0)))
                    in_rows(fields, row, simd.xor(beyond, is_first))
                stack.enter_context(none)
            for corner, wanted in self._corners([field.needed for field in fields]):
                nodes = self._nodes(corner)
                for field in itertools.compress(fields, wanted):
                    scattered(field, corner, nodes)

    def _corners(self, needs: Sequence[np.ndarray]) -> Iterator[tuple[ir.Value, list[Any]]]:
        """Each corner, and which fields to visit there, given the corners at which each is needed.

        Many corners go in a loop, which keeps the code in the cache. That leaves out a field that
        only the first corner needs, as that of a tie often is.
        """
        if self.arity <= MOST_UNROLLED:
            yield from ((I64(k), [own[k] for own in needs]) for k in range(self.arity))
            return
        if any(first := [own[0] and not own[1:].any() for own in needs]):
            yield I64(0), first
        if any(every := [own[1:].any() for own in needs]):
            with self.simd.repeat(I64(self.arity)) as corner:
                yield corner, every

    def _nodes(self, corner: ir.Value) -> list[ir.Value]:
        """Each lane's."""
        simd = self.simd
        row = simd.add(simd.mul(self.place, I64(self.arity)), corner)
        links = simd.element(self.table, row, ir.ArrayType(I32, simd.lanes))
        entries = (simd.element(links, k, I32) for k in range(simd.lanes))
        return [simd.zext(simd.load(entry, typ=I32), I64) for entry in entries]

    def _firsts(self, row: ir.Value) -> Iterator[tuple[tuple[int, ...], ir.Value]]:
        simd = self.simd
        firsts = simd.element(self.plan, simd.mul(row, I64(len(self.sides))), I32)
        for k, side in enumerate(self.sides, FIRSTS):
            yield side, simd.zext(simd.load(simd.element(firsts, k, I32), typ=I32), I64)

    def _address(self, field: Field, node: ir.Value) -> ir.Value:
        kind = ir.ArrayType(self.scalar, node_width(field.values.size))
        return self.simd.element(field.start, node, kind)

    def _read_rows(self, fields: Sequence[Field], row: ir.Value, lanes: ir.Value | None) -> None:
        simd, n = self.simd, self.simd.lanes
        for (side, first), field in itertools.product(self._firsts(row), fields):
            if not field.needed[list(side)].any():
                continue
            width, components = node_width(field.values.size), range(field.values.size)
            start = self._address(field, first)
            numbers = simd.load(start, typ=ir.VectorType(self.scalar, width * n), align=4)
            columns = [
                simd.shuffle(numbers, numbers, range(k, width * n, width)) for k in components
            ]
            for corner in side:
                if corner != side[0]:
                    last = (simd.element(start, width * n + k, self.scalar) for k in components)
                    columns = [
                        simd.shuffle(
                            own, simd.splat(simd.load(at, typ=self.scalar)), range(1, n + 1)
                        )
                        for own, at in zip(columns, last, strict=True)
                    ]
                kept = columns
                if lanes is not None:
                    pairs = zip(columns, field.values.read(I64(corner)), strict=True)
                    kept = [simd.select(lanes, new, old) for new, old in pairs]
                field.values.write(I64(corner), as_array(kept, field.values.shape))

    def _add_rows(self, fields: Sequence[Field], row: ir.Value, lanes: ir.Value | None) -> None:
        """The two corners of a side are summed first, so that each node is written once."""
        simd, n, zero = self.simd, self.simd.lanes, self.simd.constant(0, self.real)
        for (side, first), field in itertools.product(self._firsts(row), fields):
            if not field.needed[list(side)].any():
                continue
            width, start = node_width(field.values.size), self._address(field, first)
            columns, *next_ones = (
                [
                    a if lanes is None else simd.select(lanes, a, zero)
                    for a in self._padded(field, k)
                ]
                for k in map(I64, side)
            )
            for others in next_ones:
                shifted = (simd.shuffle(zero, a, range(n - 1, 2 * n - 1)) for a in others)
                size = field.values.size
                columns[:size] = map(simd.fadd, columns[:size], shifted)
                joined = simd.join(others)
                last = simd.shuffle(joined, joined, range(n - 1, width * n, n))
                self._add(simd.element(start, width * n, self.scalar), last)
            joined = simd.join(columns)
            picks = np.arange(width * n).reshape(width, n).T.ravel().tolist()
            self._add(start, simd.shuffle(joined, joined, picks))

    def _add(self, address: ir.Value, addend: ir.Value) -> None:
        before = self.simd.load(address, typ=addend.type, align=4)
        self.simd.store(self.simd.fadd(before, addend), address, align=4)

    def _padded(self, field: Field, corner: ir.Value) -> list[ir.Value]:
        padding = node_width(field.values.size) - field.values.size
        return [*field.values.read(corner), *[self.simd.constant(0, self.real)] * padding]

    def _piece(self, width: int) -> int:
        """Components moved at once: shuffles are cheap only within 16 bytes."""
        return min(width, 16 // self.real.itemsize)

    def _read_scattered(self, field: Field, corner: ir.Value, nodes: list[ir.Value]) -> None:
        simd, width = self.simd, node_width(field.values.size)
        rows, piece = [self._address(field, node) for node in nodes], self._piece(width)
        kind, columns = ir.VectorType(self.scalar, piece), []
        for part in range(width // piece):
            loaded = [simd.load(simd.element(row, part, kind), typ=kind, align=4) for row in rows]
            columns += simd.transpose([simd.join(loaded[k::piece]) for k in range(piece)])
        field.values.write(corner, as_array(columns[: field.values.size], field.values.shape))

    def _add_scattered(self, field: Field, corner: ir.Value, nodes: list[ir.Value]) -> None:
        """Add lane by lane, so that lanes which share a node cannot collide."""
        simd, columns = self.simd, self._padded(field, corner)
        piece = self._piece(len(columns))
        parts = [simd.transpose(columns[k : k + piece]) for k in range(0, len(columns), piece)]
        for lane, node in enumerate(nodes):
            row = lane % piece
            picks = range(lane - row, lane - row + piece)
            addend = simd.join([simd.shuffle(rows[row], rows[row], picks) for rows in parts])
            self._add(self._address(field, node), addend)
