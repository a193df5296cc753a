"""Exodus II meshes, in netCDF-3 or netCDF-4. meshio drops their side sets, names and id maps."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from scipy.io import netcdf_file

from xdyna.errors import listing
from xdyna.io.text import Place, decoded, read_bytes
from xdyna.mesh.mesh import Mesh, Region
from xdyna.mesh.topology import CELL_TYPES, Pieces
from xdyna.readers.assembly import assemble
from xdyna.readers.binary import decoding, loaded, whole
from xdyna.readers.cells import is_plane, one_table, unique
from xdyna.readers.elements import NONE, Elements, Group, unsupported
from xdyna.readers.members import Wanted

# By the first three letters of a block's type, and its nodes. Their order is that of xdyna.
_KINDS = {
    ("HEX", 8): "hex8",
    ("TET", 4): "tet4",
    ("TET", 10): "tet10",
    ("WED", 6): "wedge6",
    ("QUA", 4): "quad4",
    ("SHE", 4): "quad4",
    ("TRI", 3): "tri3",
    **{(name, 2): "bar2" for name in ("BAR", "TRU", "ROD")},
}
_TET_SIDES = ((0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1))
_SIDES: dict[str, Pieces] = {
    "hex8": ((0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (0, 4, 7, 3), (0, 3, 2, 1), (4, 5, 6, 7)),
    "tet4": _TET_SIDES,
    "tet10": _TET_SIDES,
    "wedge6": ((0, 1, 4, 3), (1, 2, 5, 4), (0, 3, 5, 2), (0, 2, 1), (3, 4, 5)),
    **{name: CELL_TYPES[name].faces for name in ("quad4", "tri3", "bar2")},
}


class _Block(NamedTuple):
    title: str  # the file's name for its type
    elements: Elements


class _Set(NamedTuple):
    number: int  # in the names of its variables
    name: str


def read_mesh(path: Path, wanted: Wanted) -> Mesh:
    at = Place(path)
    with decoding(at, "an Exodus file"), contextlib.closing(_File(at)) as file:
        if file.size("num_elems_global") > file.size("num_elem"):
            raise at.error("This is one piece of a divided mesh. Join the pieces, as with epu.")
        points = _points(file)
        node_ids = file.ids("node_num_map", len(points))
        blocks, groups = _blocks(file)
        elements = [block.elements for block in blocks]
        groups += _sets(file, blocks, points, _in_space(points, elements, wanted))
    # Faces are marked by side sets, so a block of surfaces is structure even on a solid.
    shells = np.concatenate([NONE, *(each.places for each in elements if each.dimension == 2)])
    return assemble(at, points, node_ids, elements, groups, wanted, declared=shells)


def _in_space(points: np.ndarray, elements: list[Elements], wanted: Wanted) -> bool:
    """Whether surface elements will be sheets. Nodes that do not exist are refused later."""
    if wanted.shells or not elements or any(each.dimension == 3 for each in elements):
        return True
    return not is_plane(points, (each.nodes.clip(0, len(points) - 1) for each in elements))


class _File:
    """The variables and dimensions of either kind of netCDF."""

    def __init__(self, at: Place) -> None:
        self.at, start = at, read_bytes(at.file, first=4)
        self.classic = start != b"\x89HDF"
        if start == b"CDF\5":
            raise at.error("netCDF's CDF-5 format is not read. Convert it: nccopy -k nc4 IN OUT.")
        if self.classic and start not in (b"CDF\1", b"CDF\2"):
            raise at.error("This is not a netCDF file, as Exodus files are. Export it again.")
        # From memory, so that a damaged count cannot ask for more than the file holds.
        self.file: Any = (
            netcdf_file(io.BytesIO(read_bytes(at.file)))
            if self.classic
            else h5py.File(at.file, "r")
        )
        self.variables = self.file.variables if self.classic else self.file

    def close(self) -> None:
        self.file.close()

    def size(self, dimension: str) -> int:
        if self.classic:
            return int(self.file.dimensions.get(dimension) or 0)
        return len(self.file[dimension]) if dimension in self.file else 0

    def array(self, name: str) -> np.ndarray:
        return self.variables[name].data if self.classic else loaded(self.variables[name])

    def title(self, name: str) -> str:
        variable = self.variables[name]
        title = variable.elem_type if self.classic else variable.attrs["elem_type"]
        return self._text(title if isinstance(title, bytes) else title.encode()).upper()

    def ids(self, name: str, count: int) -> np.ndarray:
        if name not in self.variables:
            return np.arange(1, count + 1)
        return whole(self.array(name)).reshape(count)

    def rows(self, name: str, length: str, count: int) -> np.ndarray:
        """The members of a set, from 0. An empty set has neither variable nor dimension."""
        if not self.size(length) and name not in self.variables:
            return NONE
        rows = whole(self.array(name)).reshape(self.size(length)) - 1
        if ((rows < 0) | (rows >= count)).any():
            raise ValueError(f"{name} has entries outside 1 to {count}")
        return rows

    def sets(self, prefix: str, dimension: str, noun: str) -> Iterator[_Set]:
        if not (count := self.size(dimension)):
            return
        ids, names = whole(self.array(f"{prefix}_prop1")).reshape(count), [""] * count
        if (table := f"{prefix}_names") in self.variables and self._written(table):
            names = [self._text(row.tobytes()) for row in self.array(table)]
        for number, (own, name) in enumerate(zip(ids, names, strict=True), 1):
            yield _Set(number, name or f"{noun} {own}")

    def _written(self, name: str) -> bool:
        return self.classic or self.variables[name].id.get_storage_size() > 0

    def _text(self, data: bytes) -> str:
        return decoded(self.at.file, data.partition(b"\0")[0]).strip()


def _points(file: _File) -> np.ndarray:
    dimension = file.size("num_dim")
    if dimension not in (2, 3):
        raise file.at.error(f"The mesh has {dimension} dimensions. Export one with 2 or 3.")
    split = "coordx" in file.variables
    axes = [file.array(f"coord{x}") for x in "xyz"[:dimension]] if split else file.array("coord")
    return np.array(axes, float).reshape(dimension, file.size("num_nodes")).T.copy()


def _blocks(file: _File) -> tuple[list[_Block], list[Group]]:
    sets = list(file.sets("eb", "num_el_blk", "block"))
    counts = [file.size(f"num_el_in_blk{each.number}") for each in sets]
    tables = [
        whole(file.array(f"connect{each.number}")) - 1 if count else NONE
        for each, count in zip(sets, counts, strict=True)
    ]
    if sum(counts) != file.size("num_elem") or sum(counts) > sum(t.size for t in tables):
        raise ValueError("the blocks do not hold the elements that are announced")
    ids, first = file.ids("elem_num_map", sum(counts)), 0
    blocks, groups, lacking = [], [], {}
    for (number, name), count, nodes in zip(sets, counts, tables, strict=True):
        places, first = np.arange(first, first + count), first + count
        groups.append(Group("block", name, places))
        if not count:
            continue
        title = file.title(f"connect{number}")
        width = nodes.shape[-1] if nodes.ndim == 2 else 0
        if kind := _KINDS.get((title[:3], width)):
            elements = Elements(kind, nodes.reshape(count, width), ids[places], places)
            blocks.append(_Block(title, elements))
        else:
            lacking[f"{title} in {name!r}"] = ids[places]
    if lacking:
        raise unsupported(file.at, lacking)
    return blocks, groups


def _sets(file: _File, blocks: list[_Block], points: np.ndarray, in_space: bool) -> list[Group]:
    total, groups = file.size("num_elem"), []
    for number, name in file.sets("ns", "num_node_sets", "node set"):
        nodes = file.rows(f"node_ns{number}", f"num_nod_ns{number}", len(points))
        groups.append(Group("node set", name, Region(unique(nodes))))
    for number, name in file.sets("els", "num_elem_sets", "element set"):
        places = file.rows(f"elem_els{number}", f"num_ele_els{number}", total)
        groups.append(Group("element set", name, unique(places)))
    for number, name in file.sets("ss", "num_side_sets", "side set"):
        places = file.rows(f"elem_ss{number}", f"num_side_ss{number}", total)
        sides = file.rows(f"side_ss{number}", f"num_side_ss{number}", 6)
        region = _side_set(file.at, name, blocks, places, sides, points.shape[1], in_space)
        groups.append(Group("side set", name, region))
    return groups


def _side_set(
    at: Place, name: str, blocks: list[_Block], places: np.ndarray, sides: np.ndarray, axes: int,
    in_space: bool,
) -> Region:  # fmt: skip
    nodes, faces = [NONE], []
    places, sides = np.divmod(np.unique(6 * places + sides), 6)
    for title, elements in blocks:
        own = (places >= elements.places[0]) & (places <= elements.places[-1])
        rows, kind = places[own] - elements.places[0], CELL_TYPES[elements.kind]
        shell = re.match("SHE|TRISHE", title) or (elements.kind == "tri3" and axes == 3)
        # A shell's edges are its sides from 3 on. Where type and axes disagree on whether it is
        # one, some programs count them from 1; only a higher number than theirs settles it.
        doubtful = shell and own.any() and (axes == 2 or "SHE" not in title)
        if doubtful and sides[own].max() < len(kind.corners):
            raise at.error(
                f"Side set {name!r} is ambiguous: programs number the sides of {title} in {axes}D "
                "in two ways. Export the mesh in 2D as QUAD4 or TRI3, or in 3D as SHELL4 or "
                "TRISHELL3."
            )
        sheet = in_space and kind.dimension == 2
        numbers, table = sides[own] - (2 if shell else 0), _SIDES[elements.kind]
        if shell and sheet:  # its first two sides are its top and its bottom
            top = tuple(range(kind.nodes))
            numbers, table = sides[own], (top, (0, *top[:0:-1]), *table)
        if (bad := (numbers < 0) | (numbers >= len(table))).any():
            raise at.error(
                f"Side set {name!r} has sides of the {title} elements "
                f"{listing(elements.ids[rows[bad]])} that are not faces of a solid or edges of a "
                "plane mesh. Take them out of the set, or read flat shells with shells=True."
            )
        for number in np.unique(numbers):
            chosen, face = elements.nodes[rows[numbers == number]], table[number]
            if not sheet or len(face) > 2:  # the edge of a sheet gives only nodes
                faces.append(chosen[:, face])
            middles = kind.midside_face(face) if kind.midsides else ()
            nodes.append(chosen[:, (*face, *middles)].ravel())
    return Region(unique(np.concatenate(nodes)), None, one_table(faces) if faces else None)
