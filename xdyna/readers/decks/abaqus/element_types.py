"""Abaqus's element types. Their nodes and faces are numbered as those of xdyna's cells are."""

import re
from typing import NamedTuple

from xdyna.mesh.topology import CELL_TYPES

_PLANES = {"CPS": "stress", "CPE": "strain", "CAX": "axisymmetric"}
BEAMS = ("B31", "B31R", "PIPE31")
SHELLS = ("S4R", "S4", "S4RS", "S4RSW", "S3", "S3R", "S3RS")
MEMBRANES = ("M3D3", "M3D4", "M3D4R")
FACETS = {"R3D3": 3, "R3D4": 3, "R2D2": 2, "RAX2": 2}  # and the dimension of their models
# These make no cells. With their numbers of nodes:
DISCRETE = {"MASS": 1, "SPRING1": 1, "DASHPOT1": 1, "SPRINGA": 2, "DASHPOTA": 2}
RUNNABLE = (
    *("C3D8", "C3D8R", "C3D8I", "C3D6", "C3D4", "C3D10", "C3D10M"),
    *(family + shape for family in _PLANES for shape in ("3", "4", "4R")),
    *("T3D2", "T2D2", *BEAMS, *SHELLS, *MEMBRANES, *DISCRETE, *FACETS),
)
_SHEETS = r"(?:D?S|STRI|M3D)([34])"
# A mesh needs only the shape, which thermal, acoustic and hybrid elements share.
_SHAPES: tuple[tuple[str, dict[int, str]], ...] = (
    (r"(?:C|DC|DCC|AC|EC)3D(\d+)", {8: "hex8", 6: "wedge6", 4: "tet4", 10: "tet10"}),
    (r"(?:CPS|CPEG?|CG?AX|[DA]C2D|DCAX|ACAX)(\d)", {4: "quad4", 3: "tri3"}),
    (_SHEETS, {4: "quad4", 3: "tri3"}),
    (r"T[23]D(\d)", {2: "bar2"}),
    (r"(?:(?!CONN)[A-Z]+[23]D|S|SC|STRI|RAX)(\d)(?!\d)", {}),
)


class ElementType(NamedTuple):
    name: str
    cell: str | None  # None if no cell of xdyna's has its shape
    nodes: int | None  # None if not known; each such element is then taken to fill one line

    @staticmethod
    def named(name: str) -> "ElementType":
        if name in BEAMS:
            return ElementType(name, "bar2", 2)
        for pattern, cells in _SHAPES:
            if match := re.fullmatch(pattern + r"[A-Z]*5?", name[:20]):
                nodes = int(match[1])
                return ElementType(name, cells.get(nodes), nodes if 0 < nodes < 28 else None)
        return ElementType(name, None, DISCRETE.get(name))

    @property
    def dimension(self) -> int:
        """Of the space that it needs."""
        flat = self.name.startswith("T2") or (self.cell in ("quad4", "tri3") and self.is_solid)
        return 2 if flat else FACETS.get(self.name, 3)

    @property
    def is_beam(self) -> bool:
        return self.name in BEAMS

    @property
    def is_facet(self) -> bool:
        """Whether it is a rigid element."""
        return self.name in FACETS

    @property
    def is_sheet(self) -> bool:
        """Whether it is a shell or a membrane of the mesh."""
        return self.cell is not None and re.match(_SHEETS, self.name) is not None

    @property
    def is_shell(self) -> bool:
        return self.is_sheet and not self.name.startswith("M")

    @property
    def is_solid(self) -> bool:
        return self.cell is not None and CELL_TYPES[self.cell].dimension > 1 and not self.is_sheet

    def corners_as_face(self, dimension: int) -> int:
        """How many corners it has, if it has the shape of a face of a mesh of this dimension."""
        shapes = {"CPS3": 3, "CPS4": 4, "CPS6": 3} if dimension == 3 else {"T3D2": 2}
        return shapes.get(self.name, 0)

    @property
    def plane(self) -> str | None:
        return _PLANES.get(self.name[:3])

    @property
    def integration(self) -> str:
        return "full" if self.name in ("C3D8", "CPS4", "CPE4", "CAX4") else "reduced"
