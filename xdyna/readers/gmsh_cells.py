"""From Gmsh's elements to cells: each once, in the node order of VTK."""

import tempfile
from pathlib import Path

import numpy as np

from xdyna.mesh.mesh import chunks
from xdyna.readers.cells import first_copies
from xdyna.readers.gmsh_formats import Elements
from xdyna.readers.gmsh_source import Source
from xdyna.readers.gmsh_types import TYPES


def merged(elements: Elements) -> Elements:
    """Format 2.2 repeats an element for each group it is in. The first copy stands for all."""
    keep, row = first_copies(elements.nodes)
    if keep.all():
        return elements
    groups = {group: row[rows] for group, rows in elements.groups.items()}
    return Elements(elements.ids[keep], elements.nodes[keep], elements.entities[keep], groups)


def in_vtk_order(
    source: Source, points: np.ndarray, elements: dict[int, Elements]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points and cells. Gmsh and VTK number corners alike, but not midside nodes."""
    points = np.ascontiguousarray(points, float)
    if all(TYPES[kind].nodes == TYPES[kind].corners for kind in elements):
        return points, {TYPES[kind].name: each.nodes.copy() for kind, each in elements.items()}
    return _through_meshio(source, points, elements)


def _through_meshio(
    source: Source, points: np.ndarray, elements: dict[int, Elements]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """meshio gets a copy in the one form it reads safely."""
    import meshio  # slow to import

    try:
        with tempfile.TemporaryDirectory(prefix="xdyna-") as folder:
            copy = Path(folder, "plain.msh")
            _write_plain(copy, points, elements)
            read = meshio.gmsh.read(copy)  # unlike meshio.read, it neither prints nor exits
    except (OSError, ValueError, meshio.ReadError) as error:
        raise source.error(
            f"Reading needs a temporary copy of the mesh, which failed: {error}. Make room in the "
            "temporary folder, or name another in TMPDIR."
        ) from error
    names = [TYPES[kind].name for kind in elements]
    return read.points, {name: block.data for name, block in zip(names, read.cells, strict=True)}


def _write_plain(path: Path, points: np.ndarray, elements: dict[int, Elements]) -> None:
    """Binary format 4.1, with tags that count from one and no groups."""

    def packed(ints: list[int], sizes: list[int]) -> bytes:
        return np.array(ints, np.int32).tobytes() + np.array(sizes, np.uint64).tobytes()

    nodes, total = len(points), sum(len(each.ids) for each in elements.values())
    with path.open("wb") as file:
        file.write(b"$MeshFormat\n4.1 1 8\n" + packed([1], []) + b"\n$EndMeshFormat\n$Nodes\n")
        file.write(packed([], [1, nodes, 1, nodes]) + packed([3, 1, 0], [nodes]))
        file.write(np.arange(1, nodes + 1, dtype=np.uint64).tobytes())
        file.write(points.tobytes())
        file.write(b"\n$EndNodes\n$Elements\n" + packed([], [len(elements), total, 1, total]))
        done = 0
        for kind, each in elements.items():
            file.write(packed([TYPES[kind].dimension, 1, kind], [len(each.ids)]))
            for chunk in chunks(len(each.ids)):
                rows = done + np.arange(chunk.start, chunk.stop, dtype=np.int64)
                file.write((np.column_stack([rows, each.nodes[chunk]]) + 1).tobytes())
            done += len(each.ids)
        file.write(b"\n$EndElements\n")
