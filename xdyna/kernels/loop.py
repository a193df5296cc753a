"""The native loop over blocks of items: gather, evaluate, store, accumulate and reduce."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from llvmlite import ir

from xdyna.kernels.item import Outcome, Signature, like, trace
from xdyna.kernels.lowering import Lowering, Rows, as_array, needed
from xdyna.kernels.nodal import Corners, Field
from xdyna.kernels.rows import FIRSTS, REACH, Sides
from xdyna.kernels.simd import I32, I64, POINTER, Simd
from xdyna.kernels.totals import Totals
from xdyna.tensor import Vec

CACHE_LINE = 64  # bytes
BLOCKS_AHEAD = 2
NODES_AHEAD = 256  # so that what a sweep has written has reached the cache before it is read
BLOCKS_IN_TALLY = 16
MOST_STORED = 8  # numbers of an array that are stored one by one
MOST_PREFETCHED = 128  # cache lines; the processor itself follows longer records


class Buffers(NamedTuple):
    """One entry per array that a loop uses."""

    index: Any  # the count of items, then the arrays of its links
    nodes: Any
    data: Any
    shared: Any
    state: Any
    into: Any  # by name


class Stage(NamedTuple):
    """All that the code of one loop depends on."""

    signature: Signature
    arity: int
    sides: Sides
    places: Buffers  # among the kernel's arguments
    widths: tuple[tuple[int, ...], ...]  # numbers per item, in each array of data and of state


def emit_kernel(stages: Sequence[Stage], arrays: int, lanes: int, node_width: int) -> ir.Function:
    """It takes `arrays` pointers, and then one for the totals.

    Of two stages, the first sweeps over the `node_width` numbers of every node. It keeps just ahead
    of the second, which then finds the nodes in the cache.
    """
    function = ir.Function(
        ir.Module(), ir.FunctionType(ir.VoidType(), [POINTER] * (arrays + 1)), "kernel"
    )
    function.linkage = "internal"
    function.attributes.add("noinline")
    for argument in function.args:
        argument.add_attribute("noalias")
    simd = Simd(function, lanes)
    tally = BLOCKS_IN_TALLY if len(stages) > 1 else 1
    *sweeps, main = loops = [_Loop(simd, stage, function.args, tally) for stage in stages]
    swept = simd.variable(I64(0))
    with simd.repeat(main.blocks) as block:
        for sweep in sweeps:
            numbers = simd.mul(simd.add(main.reach(block), I64(NODES_AHEAD)), I64(node_width))
            end = simd.udiv(numbers, I64(lanes))
            end = simd.select(simd.icmp_signed("<", end, sweep.blocks), end, sweep.blocks)
            with simd.repeat(end, swept) as own:
                sweep.run(own)
        main.run(block)
    for sweep in sweeps:
        with simd.repeat(sweep.blocks, swept) as own:
            sweep.run(own)
    totals = [ir.DoubleType()(0), *(value for loop in loops for value in loop.totals.reduced())]
    for k, value in enumerate(totals):
        simd.store(value, simd.element(function.args[-1], k, value.type))
    simd.ret_void()
    return function


class _Loop:
    """The work on one block: as many items as there are lanes."""

    def __init__(self, simd: Simd, stage: Stage, arguments: Sequence[ir.Value], tally: int) -> None:
        self.simd, self.stage, self.real = simd, stage, stage.signature.real
        self.pointers = jax.tree.map(arguments.__getitem__, stage.places._replace(into=()))
        self.into = {name: arguments[k] for name, k in stage.places.into}
        self.jaxpr, self.shapes = trace(stage.signature)
        self.totals = Totals(simd, self.shapes, self.real, tally)
        self.count = simd.load(self.pointers.index[0], typ=I32)
        blocks = simd.udiv(simd.add(self.count, I32(simd.lanes - 1)), I32(simd.lanes))
        self.blocks = simd.zext(blocks, I64)

    def reach(self, block: ir.Value) -> ir.Value:
        simd, sides = self.simd, self.stage.sides
        row = ir.ArrayType(I32, FIRSTS + 2 * len(sides) if sides else REACH + 1)
        plan = simd.element(self.pointers.index[2], block, row)
        return simd.zext(simd.load(simd.element(plan, REACH, I32), typ=I32), I64)

    def run(self, block: ir.Value) -> None:
        simd, stage, one_item = self.simd, self.stage, self.stage.signature.arguments()
        table, plan = [*self.pointers.index, None, None][1:3]
        corners = Corners(simd, self.real, stage.arity, stage.sides, block, table, plan)
        data, state = self._starts(block, one_item.data, 0), self._starts(block, one_item.state, 1)
        given = [
            *self._gathered(corners, one_item.nodes),
            *self._loaded(data, one_item.data),
            *self._loaded(state, one_item.state),
            *self._loaded(self.pointers.shared, one_item.shared, shared=True),
        ]
        lines = self._lines_ahead(block) if stage.arity else []
        outcome: Outcome = like(self.shapes, Lowering(simd).evaluate(self.jaxpr, given, lines))
        for start, leaf in zip(state, jax.tree.leaves(outcome.state), strict=True):
            self._store(start, leaf)
        if outcome.add:
            corners.accumulate([self._added(k, outcome.add[k]) for k in sorted(outcome.add)])
        remaining = simd.sub(self.count, simd.mul(simd.trunc(block, I32), I32(simd.lanes)))
        real_items = simd.icmp_signed("<", simd.lane_numbers(), simd.splat(remaining))
        self.totals.include(outcome, real_items, block)

    def _gathered(self, corners: Corners, nodes: Any) -> list[np.ndarray]:
        """Each field at each corner, of which the function may read only some."""
        jaxpr, arity = self.jaxpr.jaxpr, self.stage.arity
        live = needed(jaxpr)[1]
        used = (variable in live for variable in jaxpr.invars)
        vectors = jax.tree.leaves(nodes, is_leaf=lambda node: isinstance(node, Vec))
        fields = []
        for start, vector in zip(self.pointers.nodes, vectors[:: arity or 1], strict=True):
            shape = (arity, len(vector))
            wanted = np.fromiter(used, bool, arity * len(vector)).reshape(shape).any(axis=1)
            fields.append(Field(start, Rows(self.simd, self.real, shape), wanted))
        if fields:
            corners.gather(fields)
        return [as_array([value]) for field in fields for value in field.values.whole().flat]

    def _added(self, name: str, corners: Sequence[Vec]) -> Field:
        shape = (self.stage.arity, len(corners[0]))
        numbers = as_array((number.item() for vector in corners for number in vector), shape)
        wanted = np.array([not all(map(_is_zero, row)) for row in numbers])
        return Field(self.into[name], Rows(self.simd, self.real, shape, numbers), wanted)

    def _loaded(
        self, starts: Sequence[ir.Value], tree: Any, shared: bool = False
    ) -> list[np.ndarray]:
        shapes = [leaf.shape for leaf in jax.tree.leaves(tree)]
        arrays = (
            Rows(self.simd, self.real, shape or (1,), start=start, shared=shared).whole()
            for start, shape in zip(starts, shapes, strict=True)
        )
        return [a if shape else a.reshape(()) for a, shape in zip(arrays, shapes, strict=True)]

    def _store(self, start: ir.Value, leaf: np.ndarray) -> None:
        rows = Rows.behind(self.simd, leaf)
        if rows and rows.on_stack and leaf.size > MOST_STORED:
            rows.copy_to(Rows(self.simd, self.real, leaf.shape, start=start))
        else:
            Rows(self.simd, self.real, (1, leaf.size), leaf.reshape(1, -1), start)

    def _records(self, block: ir.Value, kind: int) -> list[tuple[ir.Value, int]]:
        """Where the block starts in each array of data (0) or state (1), and its vectors there."""
        simd, vector = self.simd, self.simd.vector(self.real)
        pointers = (self.pointers.data, self.pointers.state)[kind]
        return [
            (simd.gep(pointer, [simd.mul(block, I64(width))], source_etype=vector), width)
            for pointer, width in zip(pointers, self.stage.widths[kind], strict=True)
        ]

    def _starts(self, block: ir.Value, tree: Any, kind: int) -> list[ir.Value]:
        """Of each leaf of the block's data or state."""
        places = [(start, k) for start, width in self._records(block, kind) for k in range(width)]
        firsts = np.cumsum([0, *(leaf.size for leaf in jax.tree.leaves(tree))])[:-1]
        return [self.simd.element(*places[k], self.simd.vector(self.real)) for k in firsts]

    def _lines_ahead(self, block: ir.Value) -> list[ir.Value]:
        """The cache lines of a later block's own numbers."""
        simd, line = self.simd, ir.ArrayType(ir.IntType(8), CACHE_LINE)
        later, lines = simd.add(block, I64(BLOCKS_AHEAD)), []
        for start, width in (*self._records(later, 0), *self._records(later, 1)):
            count = -(-width * simd.lanes * self.real.itemsize // CACHE_LINE)
            own = range(count if count <= MOST_PREFETCHED else 0)
            lines += [simd.gep(start, [I64(k)], source_etype=line) for k in own]
        return lines


def _is_zero(value: ir.Value) -> bool:
    return isinstance(value, ir.Constant) and all(lane.constant == 0 for lane in value.constant)
