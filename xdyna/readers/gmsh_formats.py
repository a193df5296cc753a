"""The layouts of formats 2.2 and 4.1, read with the labels that meshio drops or confuses.

They are specified in the chapter "Gmsh file formats" of Gmsh's reference manual.
"""

import array
import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from xdyna.errors import XdynaError
from xdyna.readers.gmsh_source import EXPORT, Numbers, Source, tagged_points
from xdyna.readers.gmsh_types import FIRST_ORDER, TYPES

Key = tuple[int, int]  # the dimension and tag of an entity or a physical group

_NAME = re.compile(rb'([0-3])\s+-?(\d{1,15})\s+"(.*)"')
_PARTITIONED = (
    "The mesh is partitioned. Export it whole, without -part: xdyna divides meshes itself."
)


class Elements(NamedTuple):
    """The elements of one type."""

    ids: np.ndarray
    nodes: np.ndarray  # [element, node], as rows of the points
    entities: np.ndarray
    groups: dict[int, np.ndarray]  # the rows in each physical group


class Contents(NamedTuple):
    node_ids: np.ndarray
    points: np.ndarray
    elements: dict[int, Elements]  # by Gmsh's type number
    names: dict[Key, str]
    entities: dict[Key, set[int]]  # with their physical groups; only format 4.1 lists them


def read_contents(source: Source) -> Contents:
    if "PartitionedEntities" in source.sections:
        raise source.error(_PARTITIONED)
    if "ParametricNodes" in source.sections:
        raise source.error(f"Parametric nodes are not read in format 2.2. {EXPORT}")
    if source.version == 4.1:
        entities = _entities(source.numbers("Entities")) if "Entities" in source.sections else {}
        nodes = _nodes_41(source.numbers("Nodes"))
        elements = _elements_41(source.numbers("Elements"), nodes, entities)
    else:
        entities, nodes = {}, _nodes_22(source.numbers("Nodes"))
        elements = _elements_22(source.numbers("Elements"), nodes)
    return Contents(nodes.ids, nodes.points, elements, _names(source), entities)


class _Nodes:
    """The nodes, and the way from their tags, which may be sparse and unordered, to rows."""

    def __init__(self, source: Source, ids: np.ndarray, points: np.ndarray) -> None:
        if not len(ids):
            raise source.error("There are no nodes. Mesh the geometry (gmsh -3) before saving.")
        self.ids, self.points, self.order = ids, points, np.argsort(ids, kind="stable")
        self.rising = ids[self.order]
        if (twice := self.rising[1:][np.diff(self.rising) == 0]).size:
            raise source.error(f"Node {twice[0]} is defined twice. {EXPORT}")
        if (bad := ids[~np.isfinite(points).all(axis=1)]).size:
            raise source.error(f"Node {bad[0]} has a coordinate that is not finite. {EXPORT}")

    def rows(
        self, numbers: Numbers, ids: np.ndarray, tags: np.ndarray, starts: np.ndarray
    ) -> np.ndarray:
        """The rows for tags[element, node]. `starts` places each element in the section."""
        dense = self.rising[-1] - self.rising[0] == len(self.rising) - 1
        rank = tags - self.rising[0] if dense else np.searchsorted(self.rising, tags)
        rank.clip(0, len(self.rising) - 1, out=rank)
        if (unknown := self.rising[rank] != tags).any():
            row, column = np.argwhere(unknown)[0]
            cause = f"element {ids[row]} uses node {tags[row, column]}, which is not in $Nodes"
            raise numbers.error(cause, int(starts[row]))
        return self.order.astype(np.int32)[rank]


def _names(source: Source) -> dict[Key, str]:
    span = source.sections.get("PhysicalNames", slice(0, 0))
    lines = list(re.compile(rb"\S[^\n]*").finditer(source.data, span.start, span.stop))
    if lines and lines[0][0].strip() != b"%d" % (len(lines) - 1):
        raise source.error(
            f"$PhysicalNames should begin with its count, {len(lines) - 1}. {EXPORT}", span.start
        )
    names: dict[Key, str] = {}
    for line in lines[1:]:
        if not (entry := _NAME.fullmatch(line[0].strip())):
            raise source.error(
                f"A physical name should be like '2 1 \"top\"'. {EXPORT}", line.start()
            )
        try:
            name = unicodedata.normalize("NFC", entry[3].decode()).strip()
        except UnicodeDecodeError as error:
            raise source.error(
                f"The name {entry[3][:60]!r} is not UTF-8. Save the geometry script or the mesh "
                "as UTF-8, or rename the group.",
                line.start(),
            ) from error
        if names.setdefault((int(entry[1]), int(entry[2])), name) != name:
            raise source.error(f"Group {int(entry[2])} has two names. Remove one.", line.start())
    return names


def _unknown_type(numbers: Numbers, kind: int, position: int) -> XdynaError:
    cause = f"element type {kind} is unknown, or of third or higher order"
    return numbers.error(cause, position, FIRST_ORDER)


def _entities(numbers: Numbers) -> dict[Key, set[int]]:
    entities = {}
    for dimension, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.take("double", 6 if dimension else 3)  # its bounding box
            groups = numbers.take("int", numbers.one("size"))
            entities[dimension, tag] = set(abs(groups).tolist())  # the sign is an orientation
            if dimension:
                numbers.take("int", numbers.one("size"))  # its boundary
    numbers.finish()
    return entities


def _nodes_41(numbers: Numbers) -> _Nodes:
    blocks, total, _, _ = numbers.take("size", 4).tolist()
    ids, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(blocks):
        dimension, _, parametric = numbers.take("int", 3).tolist()
        if dimension not in range(4) or parametric not in (0, 1):
            raise numbers.error("a block should begin here, with a dimension, a tag and 0 or 1")
        count, width = numbers.one("size"), 3 + dimension * parametric
        ids.append(numbers.take("size", count))
        points.append(numbers.take("double", count * width).reshape(count, width)[:, :3])
    numbers.finish()
    if sum(map(len, ids)) != total:
        raise numbers.error(f"{total} nodes are announced but {sum(map(len, ids))} follow", 0)
    return _Nodes(numbers.source, np.concatenate(ids), np.concatenate(points))


def _elements_41(
    numbers: Numbers, nodes: _Nodes, entities: dict[Key, set[int]]
) -> dict[int, Elements]:
    blocks, total, _, _ = numbers.take("size", 4).tolist()
    pieces, found = defaultdict(list), 0
    for _ in range(blocks):
        dimension, entity, kind = numbers.take("int", 3).tolist()
        if kind not in TYPES:
            raise _unknown_type(numbers, kind, numbers.at - 1)
        if TYPES[kind].dimension != dimension:
            raise numbers.error(f"a block of dimension {dimension} holds {TYPES[kind].name}")
        count, width, first = numbers.one("size"), 1 + TYPES[kind].nodes, numbers.at
        table = numbers.take("size", count * width).reshape(count, width)
        found += count
        if count:
            pieces[kind].append((table, np.full(count, entity), first + width * np.arange(count)))
    numbers.finish()
    if found != total:
        raise numbers.error(f"{total} elements are announced but {found} follow", 0)
    elements = {}
    for kind, piece in pieces.items():
        table, owners, starts = map(np.concatenate, zip(*piece, strict=True))
        members = defaultdict(list)
        for entity, rows in _rows_by_value(owners).items():
            for group in entities.get((TYPES[kind].dimension, entity), ()):
                members[group].append(rows)
        groups = {group: np.concatenate(rows) for group, rows in members.items()}
        connectivity = nodes.rows(numbers, table[:, 0], table[:, 1:], starts)
        elements[kind] = Elements(table[:, 0].copy(), connectivity, owners, groups)
    return elements


def _nodes_22(numbers: Numbers) -> _Nodes:
    ids, points = tagged_points(numbers, numbers.count())
    numbers.finish()
    return _Nodes(numbers.source, ids, points)


def _elements_22(numbers: Numbers, nodes: _Nodes) -> dict[int, Elements]:
    """An element is an id, some labels (group, entity, partitions) and its nodes."""
    total, first, values = numbers.count(), numbers.at, numbers.rest()
    numbers.finish()
    starts, kinds, counts = _records_22(numbers, values, total, first).T
    labels = starts + (1 if numbers.source.binary else 3)
    if values[labels[counts > 3] + 2].any():
        raise numbers.source.error(_PARTITIONED)
    group, entity = (
        np.where(counts > column, values.take(labels + column, mode="clip"), 0) for column in (0, 1)
    )
    elements = {}
    for kind, rows in _rows_by_value(kinds).items():
        tags = values[(labels + counts)[rows, None] + np.arange(TYPES[kind].nodes)]
        ids, groups = values[starts[rows]], _rows_by_value(abs(group[rows]))
        groups.pop(0, None)  # which stands for no group
        connectivity = nodes.rows(numbers, ids, tags, first + starts[rows])
        elements[kind] = Elements(ids, connectivity, entity[rows], groups)
    return elements


def _records_22(numbers: Numbers, values: np.ndarray, total: int, first: int) -> np.ndarray:
    """[element, (start, type, count of labels)]. Each record's length says where the next is."""
    view, records, at = values.data, array.array("q"), 0
    binary, end = numbers.source.binary, len(values)
    sizes = {kind: each.nodes for kind, each in TYPES.items()}
    while at + 3 <= end:
        if binary:  # a header, then a run of elements
            kind, run, labels, start = view[at], view[at + 1], view[at + 2], at + 3
        else:
            kind, run, labels, start = view[at + 1], 1, view[at + 2], at
        if kind not in sizes:
            raise _unknown_type(numbers, kind, first + at)
        width = (1 if binary else 3) + labels + sizes[kind]
        if labels < 0 or run < 0 or start + run * width > end:
            raise numbers.mismatch("fewer", first + at)
        at = start + run * width
        for each in range(start, at, width):
            records.extend((each, kind, labels))
    if at < end:
        raise numbers.mismatch("more", first + at)
    if len(records) != 3 * total:
        raise numbers.error(f"{total} elements are announced but {len(records) // 3} follow", 0)
    return np.array(records, np.int64).reshape(total, 3)


def _rows_by_value(values: np.ndarray) -> dict[int, np.ndarray]:
    order = np.argsort(values, kind="stable")
    keys, firsts = np.unique(values[order], return_index=True)
    return dict(zip(keys.tolist(), np.split(order, firsts)[1:], strict=True))
