"""Tetrahedra, wedges and triangles, from the slopes of their shape functions at Gauss points.

Their modes are each node's value less the first node's, so that here too only differences enter.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from xdyna.elements.shape import Gradient, Modes, averaged
from xdyna.mesh.topology import CELL_TYPES, CellType
from xdyna.tensor import Scalar, Vec, cofactors, combine, dot, total


@dataclasses.dataclass(frozen=True)
class Tabulated:
    type: CellType
    points: tuple[tuple[float, ...], ...]  # of equal weight

    @property
    def dimension(self) -> int:
        return self.type.dimension

    @property
    def gauss_points(self) -> list[list[float]]:
        """Each is described by dN/dξ of every mode, flattened."""
        slopes = self.type.shape_functions(np.array(self.points))[1][:, 1:]
        return np.where(abs(slopes) < 1e-14, 0, slopes).reshape(len(self.points), -1).tolist()

    def to_modes(self, at_corners: Sequence[Vec]) -> list[Vec]:
        return [value - at_corners[0] for value in at_corners[1:]]

    def to_corners(self, forces: Modes) -> tuple[Vec, ...]:
        return (-total(forces), *forces)

    def gradient_at(self, position: Modes, point: Sequence[Scalar]) -> Gradient:
        d = self.dimension
        slopes = [point[k : k + d] for k in range(0, len(point), d)]
        tangents = [combine(column, position) for column in zip(*slopes, strict=True)]
        normals = cofactors(tangents)
        determinant = dot(tangents[0], normals[0])
        dual = [normal * (1 / determinant) for normal in normals]
        weight = 2 ** (d - self.type.simplex) / (self.type.per_cube * len(self.points))
        return Gradient([combine(row, dual) for row in slopes], determinant * weight)

    def mean_gradient(self, position: Modes) -> Gradient:
        return averaged([self.gradient_at(position, point) for point in self.gauss_points])

    def metric(self, gradient: Gradient) -> tuple[Scalar, Scalar]:
        """Σ |∇N|²/(4 × mass share), which bounds (ω/2c)²; and 1/h² across the least height h."""
        squares = [dot(slope, slope) for slope in (total(gradient.vectors), *gradient.vectors)]
        weights = [0.25 / share for share in self.type.mass_shares]
        return dot(weights, squares), functools.reduce(jnp.maximum, squares)


_NEAR, _FAR = (5 + 3 * math.sqrt(5)) / 20, (5 - math.sqrt(5)) / 20
_IN_TRIANGLE = ((1 / 6, 1 / 6), (2 / 3, 1 / 6), (1 / 6, 2 / 3))

TRI3 = Tabulated(CELL_TYPES["tri3"], ((1 / 3,) * 2,))
TET4 = Tabulated(CELL_TYPES["tet4"], ((1 / 4,) * 3,))
TET10 = Tabulated(
    CELL_TYPES["tet10"],
    tuple(tuple(_NEAR if axis == k else _FAR for axis in range(3)) for k in range(4)),
)
WEDGE6 = Tabulated(
    CELL_TYPES["wedge6"],
    tuple((*point, z / math.sqrt(3)) for z in (-1, 1) for point in _IN_TRIANGLE),
)
