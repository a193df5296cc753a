"""The eight-node hexahedron."""

from xdyna.elements.shape import Gradient, Modes, Shape
from xdyna.mesh.topology import CELL_TYPES
from xdyna.tensor import Vec, cofactors, cross, dot


def mean_gradient(position: Modes) -> Gradient:
    """The exact mean of the gradient, (∂V/∂x)/V (Flanagan and Belytschko 1981).

    With the modes named for their axes, and [a, b, c] the triple product,
    64 V = [x, y, z] + ([x, xy, xz] + [xy, y, yz] + [xz, yz, z])/3.
    """
    x, y, z, xy, xz, yz, _ = position
    xy3, xz3, yz3 = (mode * (1 / 3) for mode in (xy, xz, yz))
    centre = cofactors([x, y, z])
    warp = [cross(xy3, xz), cross(yz3, xy), cross(xz3, yz)]
    uniform = [a + b for a, b in zip(centre, warp, strict=True)]
    hourglass = [
        cross(xz3, x) + cross(y, yz3),
        cross(x, xy3) + cross(yz3, z),
        cross(xy3, y) + cross(z, xz3),
    ]
    volume = dot(x, uniform[0]) + dot(y, warp[1]) + dot(z, warp[2])
    inverse = 1 / volume
    return Gradient(
        [v * inverse for v in (*uniform, *hourglass, Vec([0.0] * 3))], volume * (1 / 64)
    )


HEX8 = Shape(CELL_TYPES["hex8"], mean_gradient)
