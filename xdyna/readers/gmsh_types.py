"""Gmsh's element types of first and second order, by their number in the file."""

from typing import NamedTuple

ENTITIES = ("point", "curve", "surface", "volume")  # Gmsh's word for each dimension
FIRST_ORDER = "Mesh again with Mesh.ElementOrder = 1."


class ElementType(NamedTuple):
    name: str  # as in CELL_TYPES, if it is there
    dimension: int
    nodes: int
    corners: int  # they come first among the nodes


TYPES = {
    1: ElementType("line2", 1, 2, 2),
    2: ElementType("tri3", 2, 3, 3),
    3: ElementType("quad4", 2, 4, 4),
    4: ElementType("tet4", 3, 4, 4),
    5: ElementType("hex8", 3, 8, 8),
    6: ElementType("wedge6", 3, 6, 6),
    7: ElementType("pyramid5", 3, 5, 5),
    8: ElementType("line3", 1, 3, 2),
    9: ElementType("tri6", 2, 6, 3),
    10: ElementType("quad9", 2, 9, 4),
    11: ElementType("tet10", 3, 10, 4),
    12: ElementType("hex27", 3, 27, 8),
    13: ElementType("wedge18", 3, 18, 6),
    14: ElementType("pyramid14", 3, 14, 5),
    15: ElementType("point", 0, 1, 1),
    16: ElementType("quad8", 2, 8, 4),
    17: ElementType("hex20", 3, 20, 8),
    18: ElementType("wedge15", 3, 15, 6),
    19: ElementType("pyramid13", 3, 13, 5),
}
