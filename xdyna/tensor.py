"""Vectors and symmetric tensors as tuples of scalars, so that their algebra unrolls at trace time.

A scalar is anything with arithmetic: a JAX tracer in a kernel, or a NumPy array of one value per
item on the host. A literal 0.0 is a structural zero, and products with it are dropped.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import jax

Scalar = Any


def _is_zero(value: Scalar) -> bool:
    return type(value) is float and value == 0.0


def total(terms: Iterable[Any]) -> Any:
    """The sum of scalars or tensors, without the leading 0 of the built-in."""
    result: Any = 0.0
    for term in terms:
        if not _is_zero(term):
            result = term if _is_zero(result) else result + term
    return result


def dot(left: Iterable[Scalar], right: Iterable[Scalar]) -> Scalar:
    pairs = zip(left, right, strict=True)
    return total(a * b for a, b in pairs if not (_is_zero(a) or _is_zero(b)))


class _Components:
    __slots__ = ("parts",)
    __array_ufunc__ = None  # NumPy then leaves `array * tensor` to __rmul__

    def __init__(self, parts: Iterable[Scalar]) -> None:
        self.parts = tuple(parts)

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, lambda t: (t.parts, None), lambda _, p: cls(p))

    def __iter__(self) -> Iterator[Scalar]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __add__(self, other: Self) -> Self:
        return type(self)(total(pair) for pair in zip(self, other, strict=True))

    def __sub__(self, other: Self) -> Self:
        return type(self)(a if _is_zero(b) else a - b for a, b in zip(self, other, strict=True))

    def __neg__(self) -> Self:
        return type(self)(-a for a in self)

    def __mul__(self, factor: Scalar) -> Self:
        return type(self)(a if _is_zero(a) else a * factor for a in self)

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.parts})"


class Vec(_Components):
    """A vector of any length."""

    def __getitem__(self, axis: int) -> Scalar:
        return self.parts[axis]


def cross(a: Vec, b: Vec) -> Vec:
    return Vec(a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3))


def cofactors(tangents: Sequence[Vec]) -> list[Vec]:
    """The derivative of det[tangents] with respect to each of them."""
    if len(tangents) == 2:
        first, second = tangents
        return [Vec((second[1], -second[0])), Vec((-first[1], first[0]))]
    return [cross(tangents[i - 2], tangents[i - 1]) for i in range(3)]


def combine(weights: Iterable[Scalar], vectors: Sequence[Vec]) -> Vec:
    """Σ weight · vector."""
    factors = list(weights)
    return Vec(dot(factors, component) for component in zip(*vectors, strict=True))


_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))


class Sym(_Components):
    """A symmetric tensor in the order xx, yy, zz, xy, yz, xz. In 2D, only the first four."""

    @staticmethod
    def pairs(dimension: int) -> tuple[tuple[int, int], ...]:
        """The row and column of each component."""
        return _PAIRS[: 2 * dimension]

    @staticmethod
    def zero(dimension: int) -> "Sym":
        return Sym([0.0] * 2 * dimension)

    def __getitem__(self, index: tuple[int, int]) -> Scalar:
        slot = _PAIRS.index((min(index), max(index)))
        return self.parts[slot] if slot < len(self.parts) else 0.0

    def row(self, i: int, length: int = 3) -> Vec:
        return Vec(self[i, j] for j in range(length))

    def array(self, real: Any) -> jax.Array:
        """3 × 3, for a user's function."""
        return jax.numpy.array([self.row(i).parts for i in range(3)], real)

    def trace(self, axes: int = 3) -> Scalar:
        return total(self.parts[:axes])

    def shifted(self, amount: Scalar, axes: int = 3) -> "Sym":
        """This tensor plus `amount` times the identity of the first `axes` axes."""
        return Sym(total((a, amount)) if k < axes else a for k, a in enumerate(self))

    def with_zz(self, value: Scalar) -> "Sym":
        return Sym(value if k == 2 else a for k, a in enumerate(self))

    def deviator(self) -> "Sym":
        return self.shifted(self.trace() * (-1 / 3))

    def contract(self, other: "Sym") -> Scalar:
        """The double contraction A : B."""
        return dot(self.parts[:3], other.parts[:3]) + 2 * dot(self.parts[3:], other.parts[3:])

    def mises_squared(self) -> Scalar:
        deviator = self.deviator()
        return 1.5 * deviator.contract(deviator)

    def determinant(self) -> Scalar:
        xx, yy, zz, xy, *out_of_plane = self.parts
        if not out_of_plane:
            return zz * (xx * yy - xy * xy)
        return dot(self.row(0), cross(self.row(1), self.row(2)))


def rotated(stress: Sym, w: Sequence[Vec]) -> Sym:
    """R σ Rᵀ for R = exp(W), to second order: the Jaumann rate, integrated over one step."""

    def turn(tensor: Sym) -> Sym:
        """W σ − σ W."""
        parts = []
        for i, j in Sym.pairs(len(tensor) // 2):
            term = dot(w[i], tensor.row(j))
            parts.append(term + (term if i == j else dot(w[j], tensor.row(i))))
        return Sym(parts)

    return stress + turn(stress + turn(stress) * 0.5)
