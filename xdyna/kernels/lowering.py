"""Translate a jaxpr to LLVM vector code.

Every number of the jaxpr becomes a vector with one item per lane. A small array becomes a NumPy
array of such vectors, so reshaping and slicing cost nothing at run time.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal
from llvmlite import ir

from xdyna.kernels import elementary, scalar_rules
from xdyna.kernels.simd import I64, Simd, scalar_type

BOOL = np.dtype(bool)
_PLAIN_TYPES = {"bool", "int32", "int64", "float32", "float64"}
Values = list[np.ndarray]


class UnsupportedPrimitiveError(Exception):
    """The native back end has no rule for a primitive. Its name is the message."""


def as_array(values: Iterable[ir.Value], shape: tuple[int, ...] = ()) -> np.ndarray:
    return np.fromiter(values, object).reshape(shape)


def _each(function: Callable[..., ir.Value], *arrays: np.ndarray) -> np.ndarray:
    spread = np.broadcast_arrays(*arrays)
    return as_array(map(function, *(a.flat for a in spread)), spread[0].shape)


def _broadcast(a: np.ndarray, shape: tuple, broadcast_dimensions: tuple, **_: Any) -> np.ndarray:
    sizes = dict(zip(broadcast_dimensions, a.shape, strict=True))
    return np.broadcast_to(a.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


def _slice(a: np.ndarray, start_indices: tuple, limit_indices: tuple, strides: Any) -> np.ndarray:
    window: Any = (*map(slice, start_indices, limit_indices, strides or [1] * a.ndim), ...)
    return a[window]


def _pad(a: np.ndarray, fill: np.ndarray, padding_config: Sequence[tuple]) -> np.ndarray:
    for axis, (low, high, inner) in enumerate(padding_config):
        places = low + (inner + 1) * np.arange(a.shape[axis])
        length = low + len(places) + inner * max(len(places) - 1, 0) + high
        kept, rows = (places >= 0) & (places < length), np.moveaxis(a, axis, 0)
        padded = np.broadcast_to(fill, (length, *rows.shape[1:])).copy()
        padded[places[kept]] = rows[kept]
        a = np.moveaxis(padded, 0, axis)
    return a


_REARRANGEMENTS: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "pad": _pad,
    "reshape": lambda a, new_sizes, dimensions, **_: a.transpose(
        dimensions or range(a.ndim)
    ).reshape(new_sizes),
    "squeeze": lambda a, dimensions: a.squeeze(dimensions),
    "transpose": lambda a, permutation: a.transpose(permutation),
    "rev": lambda a, dimensions: np.flip(a, dimensions),
    "concatenate": lambda *arrays, dimension: np.concatenate(arrays, dimension),
    "stack": lambda *arrays, axis: np.stack(arrays, axis),
    "split": lambda a, sizes, axis: np.split(a, np.cumsum(sizes)[:-1], axis),
    "unstack": lambda a, axis: [part.squeeze(axis) for part in np.split(a, a.shape[axis], axis)],
    "copy": lambda a: a,
    "reshard": lambda a, **_: a,
    "stop_gradient": lambda a: a,
    "optimization_barrier": lambda *arrays: list(arrays),
}
_REDUCTIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
_CALLS = ("jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint", "remat2")


_PLAIN = {*scalar_rules.RULES, *_REARRANGEMENTS, *(f"reduce_{name}" for name in _REDUCTIONS)}
_PLAIN |= {"convert_element_type", "integer_pow", "is_finite", "iota"}
_PLAIN -= {"pad", "rem", "optimization_barrier"}


def is_plain(equation: Any) -> bool:
    """Whether it is mere arithmetic and copying, which is sure to be lowered, and exactly."""
    if equation.primitive.name == "jit":
        return all(map(is_plain, equation.params["jaxpr"].eqns))
    dtypes = {str(atom.aval.dtype) for atom in (*equation.invars, *equation.outvars)}
    return equation.primitive.name in _PLAIN and dtypes <= _PLAIN_TYPES


@functools.cache
def _expansion(name: str, dtypes: tuple[np.dtype, ...], exponent: int | None) -> Any:
    function = elementary.EXPANSIONS.get(name) or (
        lambda x: elementary.integer_power(x, exponent or 0)
    )
    with jax.enable_x64(any(dtype.itemsize == 8 for dtype in dtypes)):
        return jax.make_jaxpr(function)(*(jax.ShapeDtypeStruct((), dtype) for dtype in dtypes))


def needed(jaxpr: Any) -> tuple[list[Any], set[Any]]:
    """The equations that lead to its results, and the variables that those read."""
    live, kept = {atom for atom in jaxpr.outvars if not isinstance(atom, Literal)}, []
    for equation in reversed(jaxpr.eqns):
        if not live.isdisjoint(equation.outvars):
            kept.append(equation)
            live.update(atom for atom in equation.invars if not isinstance(atom, Literal))
    return kept[::-1], live


class Lowering:
    def __init__(self, simd: Simd, active: ir.Value | None = None) -> None:
        self.simd = simd
        self.active = active or simd.constant(True, BOOL)  # the lanes whose results are kept

    def evaluate(
        self, program: Any, arguments: Sequence[np.ndarray], lines: Sequence[ir.Value] = ()
    ) -> Values:
        """Emit the code of a jaxpr, closed or not.

        The cache `lines` are fetched one by one along it. All at once, they would stall it.
        """
        jaxpr = getattr(program, "jaxpr", program)
        known = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, value in zip(jaxpr.constvars, getattr(program, "consts", ()), strict=True):
            known[variable] = self._constant(value, variable.aval.dtype)

        def read(atom: Any) -> np.ndarray:
            dtype = atom.aval.dtype
            return self._constant(atom.val, dtype) if isinstance(atom, Literal) else known[atom]

        equations = needed(jaxpr)[0]
        for k, equation in enumerate(equations):
            first, last = (n * len(lines) // len(equations) for n in (k, k + 1))
            for line in lines[first:last]:
                self.simd.prefetch(line)
            results = self._equation(equation, [read(atom) for atom in equation.invars])
            results = results if equation.primitive.multiple_results else [results]
            known.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _constant(self, value: Any, dtype: np.dtype) -> np.ndarray:
        return _each(lambda number: self.simd.constant(number, dtype), np.asarray(value, dtype))

    def _equation(self, equation: Any, operands: Values) -> Any:
        name, params = equation.primitive.name, equation.params
        dtypes = tuple(np.dtype(atom.aval.dtype) for atom in equation.invars)
        if any(dtype.kind not in "biu" and dtype.char not in "fd" for dtype in dtypes):
            raise UnsupportedPrimitiveError(f"{name} on {', '.join(map(str, dtypes))}")
        if name in scalar_rules.RULES:
            return _each(
                functools.partial(scalar_rules.RULES[name], self.simd, dtypes[0]), *operands
            )
        if name in _REARRANGEMENTS:
            return _REARRANGEMENTS[name](*operands, **params)
        if name in _CALLS:
            return self.evaluate(params.get("jaxpr") or params["call_jaxpr"], operands)
        if name in elementary.EXPANSIONS or name == "integer_pow":
            program = _expansion(name, dtypes, params.get("y"))
            return _each(
                lambda *x: self.evaluate(program, [as_array([v]) for v in x])[0].item(), *operands
            )
        if name.startswith("reduce_") and name[7:] in _REDUCTIONS:
            return self._reduce(_REDUCTIONS[name[7:]], dtypes[0], operands[0], params["axes"])
        if rule := getattr(self, f"_lower_{name}", None):
            return rule(equation, *operands)
        raise UnsupportedPrimitiveError(name)

    def _reduce(self, name: str, dtype: np.dtype, a: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        moved = np.moveaxis(a, axes, range(len(axes)))
        kept = moved.shape[len(axes) :]
        rule = functools.partial(scalar_rules.RULES[name], self.simd, dtype)
        columns = moved.reshape(-1, int(np.prod(kept))).T
        return as_array((functools.reduce(rule, column) for column in columns), kept)

    def _lower_convert_element_type(self, equation: Any, a: np.ndarray) -> np.ndarray:
        return self._converted(a, equation.invars[0].aval.dtype, equation.outvars[0].aval.dtype)

    def _converted(self, a: np.ndarray, old: np.dtype, new: np.dtype) -> np.ndarray:
        if new.kind not in "biu" and new.char not in "fd":
            raise UnsupportedPrimitiveError(f"convert_element_type to {new}")
        return _each(functools.partial(scalar_rules.convert, self.simd, old, new), a)

    def _lower_bitcast_convert_type(self, equation: Any, a: np.ndarray) -> np.ndarray:
        result = equation.outvars[0].aval
        if result.shape != a.shape:
            raise UnsupportedPrimitiveError("bitcast_convert_type")
        return _each(lambda value: self.simd.bitcast(value, self.simd.vector(result.dtype)), a)

    def _lower_iota(self, equation: Any) -> np.ndarray:
        params = equation.params
        return self._constant(np.indices(params["shape"])[params["dimension"]], params["dtype"])

    def _lower_dot_general(self, equation: Any, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        contracted, batch = equation.params["dimension_numbers"]
        result = equation.outvars[0].aval
        sides = []
        operands = zip((left, right), equation.invars, contracted, batch, strict=True)
        for given, atom, summed, shared in operands:
            a = self._converted(given, atom.aval.dtype, result.dtype)
            free = [axis for axis in range(a.ndim) if axis not in (*summed, *shared)]
            sizes = [int(np.prod([a.shape[k] for k in axes])) for axes in (shared, free, summed)]
            sides.append(a.transpose([*shared, *free, *summed]).reshape(sizes))
        multiply = functools.partial(scalar_rules.RULES["mul"], self.simd, result.dtype)
        products = _each(multiply, sides[0][:, :, None], sides[1][:, None])
        return self._reduce("add", result.dtype, products, [3]).reshape(result.shape)

    def _lower_dynamic_slice(
        self, equation: Any, table: np.ndarray, *starts: np.ndarray
    ) -> np.ndarray:
        """A look-up as a chain of selections: quick for the small tables that physics has."""
        pick = functools.partial(scalar_rules.select, self.simd, equation.invars[1].aval.dtype)
        for axis, (start, size) in enumerate(
            zip(starts, equation.params["slice_sizes"], strict=True)
        ):
            firsts = range(table.shape[axis] - size + 1)
            table = _each(pick, start, *(table.take(range(k, k + size), axis) for k in firsts))
        return table

    def _lower_call_hi_primitive(self, equation: Any, *operands: np.ndarray) -> Values:
        """Newer JAX keeps some functions, such as searchsorted, whole until it lowers them."""
        shapes = [jax.ShapeDtypeStruct(v.aval.shape, v.aval.dtype) for v in equation.invars]
        return self.evaluate(jax.make_jaxpr(equation.params["_prim"].expand)(*shapes), operands)

    def _variables(self, initial: Sequence[np.ndarray]) -> Values:
        return [_each(self.simd.variable, a) for a in initial]

    def _read(self, variables: Values) -> Values:
        return [_each(self.simd.load, slots) for slots in variables]

    def _assign(self, variables: Values, values: Values, where: ir.Value | None = None) -> None:
        simd = self.simd
        for slots, array in zip(variables, values, strict=True):
            for slot, value in zip(slots.flat, array.flat, strict=True):
                simd.store(simd.select(where, value, simd.load(slot)) if where else value, slot)

    def _lower_cond(self, equation: Any, index: np.ndarray, *operands: np.ndarray) -> Values:
        """Run each branch only if some lane takes it."""
        simd, dtype = self.simd, equation.invars[0].aval.dtype
        zeros = [self._constant(np.zeros(v.aval.shape), v.aval.dtype) for v in equation.outvars]
        results = self._variables(zeros)
        for k, branch in enumerate(equation.params["branches"]):
            if k == 0 and not branch.eqns:
                self._assign(results, self.evaluate(branch, operands))
                continue
            taken = scalar_rules.compare("==", simd, dtype, index.item(), simd.constant(k, dtype))
            taken = simd.and_(taken, self.active)
            with simd.if_then(simd.any_lane(taken)):
                self._assign(results, Lowering(simd, taken).evaluate(branch, operands), taken)
        return self._read(results)

    def _lower_while(self, equation: Any, *operands: np.ndarray) -> Values:
        """Go round until the last lane has finished; finished lanes keep their values."""
        simd, params = self.simd, equation.params
        tests, bodies = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
        carry = self._variables(operands[bodies:])
        test, body, done = (simd.append_basic_block() for _ in range(3))
        simd.branch(test)
        simd.position_at_end(test)
        current = self._read(carry)
        (going,) = self.evaluate(params["cond_jaxpr"], [*operands[:tests], *current])
        mask = simd.and_(going.item(), self.active)
        simd.cbranch(simd.any_lane(mask), body, done)
        simd.position_at_end(body)
        arguments = [*operands[tests:bodies], *current]
        self._assign(carry, Lowering(simd, mask).evaluate(params["body_jaxpr"], arguments), mask)
        simd.branch(test)
        simd.position_at_end(done)
        return self._read(carry)

    def _lower_scan(self, equation: Any, *operands: np.ndarray) -> Values:
        """A real loop, whose scanned inputs and outputs live on the stack."""
        simd, params = self.simd, equation.params
        body, length = params["jaxpr"], params["length"]
        # The scanned arguments are those with one axis more outside the body than inside it.
        fixed = sum(a.ndim == v.ndim for a, v in zip(operands, body.in_avals, strict=True))
        pairs = zip(equation.outvars, body.out_avals, strict=True)
        carried = sum(outside.aval.ndim == inside.ndim for outside, inside in pairs)
        carry = self._variables(operands[fixed - carried : fixed])
        inputs = [
            Rows.behind(simd, a) or Rows(simd, v.aval.dtype, v.aval.shape, a)
            for v, a in zip(equation.invars[fixed:], operands[fixed:], strict=True)
        ]
        outputs = [Rows(simd, v.aval.dtype, v.aval.shape) for v in equation.outvars[carried:]]
        with simd.repeat(I64(length)) as turn:
            row = simd.sub(I64(length - 1), turn) if params["reverse"] else turn
            scanned = [rows.read(row) for rows in inputs]
            results = self.evaluate(
                body, [*operands[: fixed - carried], *self._read(carry), *scanned]
            )
            self._assign(carry, results[:carried])
            for rows, values in zip(outputs, results[carried:], strict=True):
                rows.write(row, values)
        return self._read(carry) + [rows.whole() for rows in outputs]


class Rows:
    """An array in memory, read or written one row at a time. It is on the stack by default.

    One that is loaded whole is remembered, so that a scan can go back to the memory and leave the
    loads unused. Hundreds of live vectors would be slow both to compile and to run.
    """

    def __init__(
        self, simd: Simd, dtype: np.dtype, shape: tuple[int, ...],
        initial: np.ndarray | None = None, start: ir.Value | None = None, shared: bool = False,
    ) -> None:  # fmt: skip
        """A `shared` one has single numbers at `start`, which all lanes get."""
        self.simd, self.length, self.shape, self.shared = simd, shape[0], shape[1:], shared
        self.kind = scalar_type(dtype) if shared else simd.vector(dtype)
        self.size, self.on_stack = int(np.prod(self.shape)), start is None
        self.start = simd.stack(self.kind, self.length * self.size) if start is None else start
        if initial is not None:
            for row in range(self.length):
                self.write(I64(row), initial[row, ...])

    @staticmethod
    def behind(simd: Simd, array: np.ndarray) -> "Rows | None":
        return simd.loaded.get(id(array), (None, None))[1]

    def _addresses(self, row: ir.Value) -> list[ir.Value]:
        simd, first = self.simd, self.simd.mul(row, I64(self.size))
        places = (simd.add(first, I64(k)) if k else first for k in range(self.size))
        return [simd.element(self.start, place, self.kind) for place in places]

    def read(self, row: ir.Value) -> np.ndarray:
        values = (self.simd.load(a, typ=self.kind, align=4) for a in self._addresses(row))
        return as_array(map(self.simd.splat, values) if self.shared else values, self.shape)

    def write(self, row: ir.Value, values: np.ndarray) -> None:
        for address, value in zip(self._addresses(row), values.flat, strict=True):
            self.simd.store(value, address, align=4)

    def whole(self) -> np.ndarray:
        simd, count = self.simd, self.length * self.size
        values = (
            simd.load(simd.element(self.start, k, self.kind), typ=self.kind, align=4)
            for k in range(count)
        )
        array = as_array(
            map(simd.splat, values) if self.shared else values, (self.length, *self.shape)
        )
        simd.loaded[id(array)] = (array, self)
        return array

    def copy_to(self, other: "Rows") -> None:
        with self.simd.repeat(I64(self.length)) as row:
            other.write(row, self.read(row))
