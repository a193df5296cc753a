"""The native code that reduces sums and maxima over the items."""

import numpy as np
from llvmlite import ir

from xdyna.kernels.item import Outcome
from xdyna.kernels.simd import I64, Simd

DOUBLE = np.dtype(np.float64)


class Totals:
    """Kept lane by lane until the loop ends.

    Sums are in double. Converting every term would take over a tenth of a light element's time, so
    those of `tally` blocks are first added up in their own precision.
    """

    def __init__(self, simd: Simd, shapes: Outcome, real: np.dtype, tally: int) -> None:
        self.simd, self.real, self.tally = simd, real, 1 if real == DOUBLE else tally
        self.sums = {k: simd.variable(simd.constant(0, DOUBLE)) for k in sorted(shapes.sums)}
        self.recent = {k: simd.variable(simd.constant(-0.0, real)) for k in self.sums}
        self.maxima = {
            k: simd.variable(simd.constant(-np.inf, real)) for k in sorted(shapes.maxima)
        }

    def include(self, outcome: Outcome, real_items: ir.Value, block: ir.Value) -> None:
        simd = self.simd
        for name, slot in self.recent.items():
            term = simd.select(real_items, outcome.sums[name].item(), simd.constant(0, self.real))
            simd.store(simd.fadd(simd.load(slot), term), slot)
        with simd.if_then(simd.icmp_unsigned("==", simd.urem(block, I64(self.tally)), I64(0))):
            self._carry()
        for name, slot in self.maxima.items():
            value, largest = outcome.maxima[name].item(), simd.load(slot)
            larger = simd.and_(real_items, simd.fcmp_ordered(">", value, largest))
            simd.store(simd.select(larger, value, largest), slot)

    def _carry(self) -> None:
        simd = self.simd
        for recent, slot in zip(self.recent.values(), self.sums.values(), strict=True):
            term = simd.fpext(simd.load(recent), simd.vector(DOUBLE))
            simd.store(simd.fadd(simd.load(slot), term), slot)
            simd.store(simd.constant(-0.0, self.real), recent)  # which a compiler need not add

    def reduced(self) -> list[ir.Value]:
        simd, double, values = self.simd, ir.DoubleType(), []
        self._carry()
        for slot in self.sums.values():
            values.append(
                simd.intrinsic("vector.reduce.fadd", double(0), simd.load(slot), returns=double)
            )
        for slot in self.maxima.values():
            largest = simd.fpext(simd.load(slot), simd.vector(DOUBLE))
            values.append(simd.intrinsic("vector.reduce.fmax", largest, returns=double))
        return values
