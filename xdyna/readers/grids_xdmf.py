"""XDMF 2 and 3. meshio reads no file of several grids, and no tet10 among other cells."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring

import h5py
import numpy as np

from xdyna.io.text import Includes, Place, read_text
from xdyna.readers.binary import loaded, whole
from xdyna.readers.elements import KINDS
from xdyna.readers.grids_vtk import Block, Grid, Labels, by_kind, labels_among

# By the code in a mixed topology: the kind, and its names.
_TYPES = {
    1: ("point", "polyvertex"),
    2: ("line2", "polyline"),
    4: ("tri3", "triangle"),
    5: ("quad4", "quadrilateral"),
    6: ("tet4", "tetrahedron"),
    7: ("pyramid5", "pyramid"),
    8: ("wedge6", "wedge"),
    9: ("hex8", "hexahedron"),
    34: ("line3", "edge_3"),
    35: ("quad9", "quadrilateral_9", "quad_9"),
    36: ("tri6", "triangle_6", "tri_6"),
    37: ("quad8", "quadrilateral_8", "quad_8"),
    38: ("tet10", "tetrahedron_10", "tet_10"),
    40: ("wedge15", "wedge_15"),
    48: ("hex20", "hexahedron_20", "hex_20"),
    50: ("hex27", "hexahedron_27", "hex_27"),
}
_NAMED = {name: kind for kind, *names in _TYPES.values() for name in names}
_PLAINER = "In ParaView, apply Merge Blocks and save it as .vtu."


def read(at: Place) -> Grid:
    """Further grids on the first one's points add cells and labels, as FEniCS's tags do."""
    file = _Xdmf(at)
    grids = [grid for domain in file.root.findall("Domain") for grid in _leaves(at, domain)]
    if not grids or (geometry := grids[0].find("Geometry")) is None:
        raise at.error(f"It has no grid with a Topology and a Geometry of its own. {_PLAINER}")
    points, blocks, first = file.points(geometry), [], 0
    labels: dict[str, dict[str, Labels]] = {"node": {}, "cell": {}}
    for grid in grids:
        own = grid.find("Geometry")
        if own is None:
            shared = sum(each.find("Geometry") is not None for each in grids) == 1
        else:
            shared = own is geometry or np.array_equal(file.points(own), points)
        if not shared:
            raise at.error(f"Its grids have different points, so they are not joined. {_PLAINER}")
        found = file.blocks(grid.findall("Topology")[0])
        blocks += [block._replace(places=first + block.places) for block in found]
        count = sum(len(block.places) for block in found)
        for centre, size, start in (("node", len(points), 0), ("cell", count, first)):
            for name, (rows, values) in labels_among(file.arrays(grid, centre), size).items():
                before = labels[centre].get(name, Labels(rows[:0], values[:0]))
                labels[centre][name] = Labels(
                    np.concatenate([before.rows, start + rows]),
                    np.concatenate([before.values, values]),
                )
        first += count
    return Grid(points, by_kind(blocks), labels["node"], labels["cell"])


def _leaves(at: Place, parent: Element) -> Iterator[Element]:
    """The grids that have cells of their own; of a series in time, the first."""
    if parent.find("Topology") is not None and parent.tag == "Grid":
        yield parent
    elif parent.get("CollectionType", "").lower() == "temporal":
        for grid in parent.findall("Grid")[:1]:
            yield from _leaves(at, grid)
    else:
        if any(each.get("href") for each in parent.findall("{*}include")):
            raise at.error(f"It includes other XDMF files, which are not read. {_PLAINER}")
        if parent.find("Topology") is not None or parent.find("Geometry") is not None:
            raise at.error(f"A Topology or Geometry stands apart from its partner. {_PLAINER}")
        for grid in parent.findall("Grid"):
            yield from _leaves(at, grid)


class _Xdmf:
    def __init__(self, at: Place) -> None:
        self.at, self.root = at, fromstring(read_text(at.file).lstrip())

    def points(self, geometry: Element) -> np.ndarray:
        form = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        items = [self._data(item).astype(float) for item in geometry.findall("DataItem")]
        if form in ("XY", "XYZ") and len(items) == 1 and items[0].shape[1:] in ((), (len(form),)):
            return items[0].reshape(-1, len(form))
        if form in ("X_Y", "X_Y_Z") and len(items) == len(form.split("_")):
            return np.column_stack([item.ravel() for item in items])
        raise self.at.error(f"This {form} geometry is not a list of points. {_PLAINER}")

    def blocks(self, topology: Element) -> list[Block]:
        name = topology.get("TopologyType") or topology.attrib["Type"]
        if name.lower() not in (*_NAMED, "mixed") or "Order" in topology.attrib:
            raise self.at.error(
                f"The topology {name} is not read, nor any with its own Order. Save an "
                "unstructured grid of first-order cells or tet10."
            )
        (item,) = topology.findall("DataItem")
        numbers, base = whole(self._data(item)), int(topology.get("BaseOffset", 0))
        if name.lower() == "mixed":
            blocks = self._mixed(numbers.ravel())
        else:
            kind = KINDS[_NAMED[name.lower()]]
            width = numbers.shape[1] if numbers.ndim > 1 else kind.nodes
            if {width, int(topology.get("NodesPerElement", width))} != {kind.nodes}:
                raise ValueError(f"a {name} must have {kind.nodes} nodes")
            nodes = numbers.reshape(-1, width)
            blocks = [Block(kind.name, nodes, np.arange(len(nodes)))]
        count = sum(len(block.places) for block in blocks)
        if int(topology.get("NumberOfElements", count)) != count:
            raise ValueError("the cells are not those that are announced")
        return [block._replace(nodes=block.nodes - base) for block in blocks]

    def arrays(self, grid: Element, centre: str) -> Iterator[tuple[str, np.ndarray]]:
        for each in grid.findall("Attribute"):
            items = each.findall("DataItem")
            if each.get("Center", "Node").lower() == centre and len(items) == 1:
                form = each.get("AttributeType", each.get("Type", "Scalar"))
                if form.lower() in ("scalar", "globalid", "none"):
                    yield each.attrib["Name"], self._data(items[0])

    def _mixed(self, numbers: np.ndarray) -> list[Block]:
        listed, position, place = numbers.tolist(), 0, 0
        found: dict[str, list[tuple[int, int]]] = {}
        while position < len(listed):
            code = listed[position]
            counted = code in (1, 2)  # these give their number of nodes first
            kind = KINDS[_TYPES[code][0]] if code in _TYPES else None
            if kind is None or (counted and listed[position + 1] != kind.nodes):
                raise self.at.error(
                    f"Cell {place} has XDMF type {code}, as a polygon, polyline or cell of high "
                    "order does. Mesh again with first-order cells or tet10."
                )
            found.setdefault(kind.name, []).append((position + 1 + counted, place))
            position, place = position + 1 + counted + kind.nodes, place + 1
        tables = {name: np.array(pairs) for name, pairs in found.items()}
        return [
            Block(name, numbers[table[:, :1] + np.arange(KINDS[name].nodes)], table[:, 1])
            for name, table in tables.items()
        ]

    def _data(self, item: Element, rows: tuple[slice, ...] = ()) -> np.ndarray:
        text = (item.text or "").strip()
        if reference := item.get("Reference"):
            path = (text if reference == "XML" else reference).removeprefix("/Xdmf")
            (target,) = self.root.findall(f".{path}")
            return self._data(target, rows)
        layout, form = item.get("ItemType", "Uniform").lower(), item.get("Format", "XML").upper()
        if layout == "hyperslab" and not rows:
            choice, source = item.findall("DataItem")
            spans = whole(self._data(choice)).reshape(3, -1).T.tolist()
            return self._data(source, tuple(slice(a, a + step * n, step) for a, step, n in spans))
        if layout != "uniform" or form not in ("XML", "HDF"):
            raise self.at.error(f"{form} data of type {layout} are not read. Save as XML or HDF.")
        shape = tuple(map(int, item.attrib["Dimensions"].split()))
        if form == "XML":
            kind = item.get("NumberType", item.get("DataType", "Float")).lower()
            values = np.fromstring(text, float if kind == "float" else np.int64, sep=" ")
            return values.reshape(shape)[rows]
        name, _, inner = text.rpartition(":")
        with h5py.File(Includes().find(name, self.at, [self.at.file]), "r") as heavy:
            values = loaded(heavy[inner], rows)
        return values if rows else values.reshape(shape)
