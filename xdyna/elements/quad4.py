"""The four-node quadrilateral."""

from xdyna.elements.shape import Gradient, Modes, Shape
from xdyna.mesh.topology import CELL_TYPES
from xdyna.tensor import Vec, cofactors, dot


def mean_gradient(position: Modes) -> Gradient:
    """The exact mean of the gradient, which for this element is its value at the centre."""
    normals = cofactors(position[:2])
    area = dot(position[0], normals[0])
    inverse = 1 / area
    return Gradient([v * inverse for v in (*normals, Vec([0.0] * 2))], area * 0.25)


QUAD4 = Shape(CELL_TYPES["quad4"], mean_gradient)
