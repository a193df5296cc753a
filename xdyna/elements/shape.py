"""Multilinear elements, in terms of their modes.

A field over such an element is Σ S_m Π_{i∈m} ξ_i / 2^d, summed over the subsets m of the d natural
axes. The amplitudes S_m are signed sums of the corner values. Modes of one axis carry the uniform
strain, and the rest are the hourglass modes. Leaving out the constant mode leaves only differences,
so that the distance from the origin costs no precision.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp

from xdyna.mesh.topology import CellType, Pieces
from xdyna.tensor import Scalar, Vec, cofactors, combine, dot, total

Mode = tuple[int, ...]
Modes = Sequence[Vec]  # one vector per mode, in the order of `Shape.modes`


class Gradient(NamedTuple):
    """∇f = Σ S_m ⊗ vectors[m], over a volume (an area in 2D)."""

    vectors: Modes
    volume: Scalar
    hoop: Vec | None = None  # in a ring, the hoop strain is Σ hoop[m] times the radial part of S_m

    def of(self, field: Modes) -> list[Vec]:
        """Row i is the gradient of component i."""
        return [combine(component, self.vectors) for component in zip(*field, strict=True)]

    def forces(self, rows: Sequence[Vec], zz: Scalar) -> list[Vec]:
        """The transpose: each mode's force under the tensor with these rows, and hoop stress zz."""
        forces = [Vec(dot(row, vector) for row in rows) for vector in self.vectors]
        if self.hoop is None:
            return forces
        return [f + Vec((pull, 0.0)) for f, pull in zip(forces, self.hoop * zz, strict=True)]


def averaged(gradients: Sequence[Gradient]) -> Gradient:
    """The mean over the points' volumes."""
    if len(gradients) == 1:
        return gradients[0]
    volume = total(each.volume for each in gradients)
    shares = [each.volume / volume for each in gradients]
    by_mode = zip(*(each.vectors for each in gradients), strict=True)
    hoops = [each.hoop for each in gradients if each.hoop is not None]
    hoop = combine(shares, hoops) if hoops else None
    return Gradient([combine(shares, vectors) for vectors in by_mode], volume, hoop)


@dataclasses.dataclass(frozen=True)
class Shape:
    type: CellType
    mean_gradient: Callable[[Modes], Gradient]

    @property
    def corners(self) -> Pieces:
        return self.type.corners

    @property
    def dimension(self) -> int:
        return len(self.corners[0])

    @property
    def modes(self) -> list[Mode]:
        """Those of one axis come first: ξ, η, ζ, ξη, ξζ, ηζ, ξηζ."""
        axes = range(self.dimension)
        return [mode for order in axes for mode in itertools.combinations(axes, order + 1)]

    @property
    def gauss_points(self) -> list[list[float]]:
        return [[sign / math.sqrt(3) for sign in corner] for corner in self.corners]

    def to_modes(self, at_corners: Sequence[Vec]) -> list[Vec]:
        """A fast Hadamard transform."""
        table = dict(zip(self._corner_keys(), at_corners, strict=True))
        for low, high in self._butterflies():
            table[low], table[high] = table[high] + table[low], table[high] - table[low]
        return [table[mode] for mode in self.modes]

    def to_corners(self, forces: Modes) -> tuple[Vec, ...]:
        """The transpose of `to_modes`."""
        table = dict(zip(self.modes, forces, strict=True))
        for low, high in self._butterflies():
            if low in table:
                table[low], table[high] = table[low] - table[high], table[low] + table[high]
            else:
                table[low] = -table[high]
        return tuple(table[key] for key in self._corner_keys())

    def gradient_at(self, position: Modes, natural: Sequence[Scalar]) -> Gradient:
        """At one Gauss point of unit weight."""
        axes = range(self.dimension)
        slopes = [[_slope(mode, axis, natural) for axis in axes] for mode in self.modes]
        tangents = [combine(column, position) for column in zip(*slopes, strict=True)]
        normals = cofactors(tangents)
        determinant = dot(tangents[0], normals[0])
        dual = [normal * (1 / determinant) for normal in normals]
        volume = determinant / len(self.corners) ** self.dimension
        return Gradient([combine(row, dual) for row in slopes], volume)

    def metric(self, gradient: Gradient) -> tuple[Scalar, Scalar]:
        """Σ 1/h² over the element's thicknesses h, and Gershgorin's bound on the largest term."""
        uniform, axes = gradient.vectors, range(self.dimension)
        gram = {(i, j): dot(uniform[i], uniform[j]) for i in axes for j in axes if i <= j}
        sizes = {pair: value if pair[0] == pair[1] else abs(value) for pair, value in gram.items()}
        rows = [total(value for pair, value in sizes.items() if i in pair) for i in axes]
        scale = (len(self.corners) / 2) ** 2
        return scale * total(gram[i, i] for i in axes), scale * functools.reduce(jnp.maximum, rows)

    def _corner_keys(self) -> list[Mode]:
        return [
            tuple(axis for axis, sign in enumerate(corner) if sign > 0) for corner in self.corners
        ]

    def _butterflies(self) -> list[tuple[Mode, Mode]]:
        return [
            (tuple(other for other in mode if other != axis), mode)
            for axis in range(self.dimension)
            for mode in self.modes
            if axis in mode
        ]


def _slope(mode: Mode, axis: int, natural: Sequence[Scalar]) -> Scalar:
    """∂/∂ξ_axis of the mode's product of natural coordinates."""
    return math.prod((natural[i] for i in mode if i != axis), start=1.0) if axis in mode else 0.0
