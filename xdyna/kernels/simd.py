"""An LLVM builder for vectors that hold one item per lane."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

I1, I32, I64, POINTER = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.PointerType()


def scalar_type(dtype: np.dtype) -> ir.Type:
    if dtype.kind == "f":
        return {4: ir.FloatType(), 8: ir.DoubleType()}[dtype.itemsize]
    return I1 if dtype.kind == "b" else ir.IntType(8 * dtype.itemsize)


class Simd(ir.IRBuilder):
    def __init__(self, function: ir.Function, lanes: int) -> None:
        self._entry = function.append_basic_block()
        body = function.append_basic_block()
        ir.IRBuilder(self._entry).branch(body)
        super().__init__(body)
        self.lanes = lanes
        self.loaded: dict[int, tuple[Any, Any]] = {}  # by its id: an array, and where it came from

    def vector(self, dtype: np.dtype) -> ir.VectorType:
        return ir.VectorType(scalar_type(dtype), self.lanes)

    def constant(self, value: Any, dtype: np.dtype) -> ir.Constant:
        number = float(value) if dtype.kind == "f" else int(value)
        return self.vector(dtype)([number] * self.lanes)

    def lane_numbers(self) -> ir.Constant:
        return ir.VectorType(I32, self.lanes)(list(range(self.lanes)))

    def splat(self, value: ir.Value) -> ir.Value:
        empty = ir.VectorType(value.type, self.lanes)(ir.Undefined)
        return self.shuffle(self.insert_element(empty, value, I32(0)), empty, [0] * self.lanes)

    def shuffle(self, first: ir.Value, second: ir.Value, picks: Sequence[int]) -> ir.Value:
        return self.shuffle_vector(first, second, ir.VectorType(I32, len(picks))(list(picks)))

    def intrinsic(self, name: str, *arguments: ir.Value, returns: ir.Type = None) -> ir.Value:
        """Call an LLVM intrinsic that is overloaded on the type of its last argument."""
        kind = arguments[-1].type
        name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(returns or kind, [argument.type for argument in arguments])
        function = self.module.globals.get(name) or ir.Function(self.module, signature, name)
        return self.call(function, arguments)

    def prefetch(self, address: ir.Value) -> None:
        """A hint to bring data into every cache. No address can make it fail."""
        name, kind = "llvm.prefetch.p0", ir.FunctionType(ir.VoidType(), [POINTER, I32, I32, I32])
        function = self.module.globals.get(name) or ir.Function(self.module, kind, name)
        self.call(function, [address, I32(0), I32(3), I32(1)])

    def any_lane(self, mask: ir.Value) -> ir.Value:
        return self.intrinsic("vector.reduce.or", mask, returns=I1)

    def element(self, base: ir.Value, index: ir.Value | int, kind: ir.Type) -> ir.Value:
        """The address of `base[index]` in an array of `kind`."""
        index = I64(index) if isinstance(index, int) else index
        return self.gep(base, [index], inbounds=True, source_etype=kind)

    def variable(self, initial: ir.Value) -> ir.Value:
        """A stack slot. LLVM turns it into a register, which spares us the phi nodes."""
        slot = self.stack(initial.type, 1)
        self.store(initial, slot)
        return slot

    def stack(self, kind: ir.Type, length: int) -> ir.Value:
        entry = ir.IRBuilder(self._entry)
        entry.position_at_start(self._entry)
        return entry.alloca(kind, I32(length))

    @contextlib.contextmanager
    def repeat(self, times: ir.Value, counter: ir.Value | None = None) -> Iterator[ir.Value]:
        """A loop that yields its 64-bit counter: from zero, or from where that variable stands."""
        counter = counter or self.variable(I64(0))
        test, body, done = (self.append_basic_block() for _ in range(3))
        self.branch(test)
        self.position_at_end(test)
        turn = self.load(counter)
        self.cbranch(self.icmp_signed("<", turn, times), body, done)
        self.position_at_end(body)
        yield turn
        self.store(self.add(turn, I64(1)), counter)
        rolled = self.module.add_metadata(["llvm.loop.unroll.disable"])
        # A loop's metadata node must name itself, and be unique to that loop.
        identity = self.module.add_metadata([test.name])
        identity.operands = (identity, rolled)
        self.branch(test).set_metadata("llvm.loop", identity)
        self.position_at_end(done)

    def transpose(self, rows: Sequence[ir.Value]) -> list[ir.Value]:
        """Transpose each square of len(rows) neighbouring lanes; this is its own inverse."""
        n = self.lanes
        if len(rows) == 1:
            return list(rows)

        def mix(first: ir.Value, second: ir.Value, pattern: Sequence[int]) -> ir.Value:
            starts = range(0, n, len(pattern))
            return self.shuffle(first, second, [start + k for start in starts for k in pattern])

        if len(rows) == 2:
            return [mix(rows[0], rows[1], pattern) for pattern in ((0, n), (1, n + 1))]
        zipped = [
            [mix(rows[r], rows[r + 1], (k, n + k, k + 1, n + k + 1)) for r in (0, 2)]
            for k in (0, 2)
        ]
        return [mix(a, b, (k, k + 1, n + k, n + k + 1)) for a, b in zipped for k in (0, 2)]

    def join(self, pieces: Sequence[ir.Value]) -> ir.Value:
        """Concatenate a power of two of equal vectors."""
        if len(pieces) == 1:
            return pieces[0]
        half = len(pieces) // 2
        first, second = self.join(pieces[:half]), self.join(pieces[half:])
        return self.shuffle(first, second, range(2 * first.type.count))
