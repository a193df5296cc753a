"""Nodes and elements, as each card lists them."""

import numpy as np

from xdyna.readers.decks.abaqus import tables
from xdyna.readers.decks.abaqus.element_types import DISCRETE, RUNNABLE, ElementType
from xdyna.readers.decks.abaqus.job import ELEMENT, NODE, Job, Listed, Placement
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import LARGEST_ID, Card, key, split

# These make or move nodes and elements, so not even the mesh can be taken without them.
MESH_MAKERS = (
    *("*NGEN", "*NFILL", "*NCOPY", "*NMAP", "*ELGEN", "*ELCOPY", "*IMPORT", "*IMPERFECTION"),
    *("*PARAMETERSHAPEVARIATION", "*SYMMETRICMODELGENERATION"),
)


@keyword("*SYSTEM", Stage.NODES, data="the origin and axes of the nodes that follow")
def system(job: Job, card: Card) -> None:
    rows = list(card.rows(6))
    job.scope.system = None
    if not rows:
        return
    first = np.array([rows[0].number(k, "A coordinate", 0.0) for k in range(6)])
    origin, x, z = first[:3], first[3:] - first[:3], np.array([0.0, 0, 1])
    if len(rows) > 1:
        third = [rows[1].at_most(3).number(k, "A coordinate", 0.0) for k in range(3)]
        z = np.cross(x, third - origin)
    elif len(rows[0].fields) <= 3:
        x = np.array([1.0, 0, 0])
    else:
        x[2] = 0
    if len(rows) > 2 or not (np.linalg.norm(x) and np.linalg.norm(z)):
        raise card.at.error("*SYSTEM takes up to three points that are not in line. Correct them.")
    x, z = x / np.linalg.norm(x), z / np.linalg.norm(z)
    job.scope.system = Placement(np.column_stack([x, np.cross(z, x), z]), origin)


@keyword("*NODE", Stage.NODES, "NSET, INPUT, SYSTEM=R|C", "id and coordinates", in_step=False)
def node(job: Job, card: Card) -> None:
    if card not in job.parsed:
        job.parsed[card] = _nodes(card)
    ids, points, normals = job.parsed[card]
    for placement in filter(None, (job.scope.system, job.scope.placement)):
        points = placement(points)
        normals = None if normals is None else normals @ placement.turn.T
    if normals is not None:
        job.gathered["normals"].append((job.scope, card, normals))
    job.scope.listed[NODE].append(Listed(card, ids, points))


def _nodes(card: Card) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    numbers = tables.numbers_of(card, float)
    long = numbers.counts > 4
    if long.any():  # a normal may follow, but decimal commas look alike
        places = numbers.starts[long, None] + np.arange(4, 7)
        length = np.linalg.norm(numbers.values.take(places, mode="clip"), axis=1)
        long[long] = (numbers.counts[long] != 7) | ((abs(length - 1) > 0.01) & (length > 0))
    what = "A node has an id and one to three coordinates, with decimal points and commas between"
    _require(card, ~long & (numbers.counts > 1), what)
    table = numbers.padded(int(numbers.counts.max(initial=4)))
    ids, points = table[:, 0], table[:, 1:4]
    _require(card, (ids == ids.round()) & (ids >= 0) & (ids <= LARGEST_ID), "An id must be whole")
    if card.choice("SYSTEM", "R") == "C":
        radius, angle = points[:, 0], np.radians(points[:, 1])
        points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])
    return ids.astype(np.int32), points, table[:, 4:] if table[:, 4:].any() else None


def _require(card: Card, sound: np.ndarray, rule: str) -> None:
    if not sound.all():
        at = tables.place_of(card, int(np.argmin(sound)))
        raise at.error(f"{rule}. Correct this line, or check that the file is whole.")


@keyword("*ELEMENT", Stage.ELEMENTS, "TYPE, ELSET, INPUT", ", ".join(RUNNABLE), in_step=False)
def element(job: Job, card: Card) -> None:
    kind, scope = ElementType.named(key(card.required("TYPE"))), job.scope
    if scope is job.root and job.instances and tables.has_names(card):
        ids, nodes = _across_instances(job, card, kind)
    else:
        if card not in job.parsed:
            job.parsed[card] = _elements(card, kind)
        table = job.parsed[card] if scope.name else job.parsed.pop(card)
        if kind.is_beam:
            table, thirds = table[:, :3], table[:, 3]
            if thirds.any():
                found = scope.find(NODE, thirds[thirds != 0], card.at)
                job.gathered["third nodes"].append((scope, card, thirds != 0, found))
        ids, nodes = table[:, 0].copy(), np.empty_like(table[:, 1:])
        for start in range(0, len(table), 1 << 14):
            rows = slice(start, start + (1 << 14))
            nodes[rows] = scope.find(NODE, table[rows, 1:], card.at)
    if len(ids):
        scope.listed[ELEMENT].append(Listed(card, ids, nodes, kind))


def _elements(card: Card, kind: ElementType) -> np.ndarray:
    """[element, id and nodes]. An element may run over several lines, but ends with one."""
    numbers = tables.numbers_of(card, int)
    if kind.nodes is None:
        return numbers.values[numbers.starts, None]
    if kind.is_beam:
        sound = np.isin(numbers.counts, (3, 4))
        _require(card, sound, f"A {kind.name} element has an id, 2 nodes and perhaps one for n1")
        return numbers.padded(4)
    width, starts = kind.nodes + 1, numbers.starts
    sound = starts // width == (starts + numbers.counts - 1) // width
    sound[-1:] &= len(numbers.values) % width == 0
    if (begun := (starts + numbers.counts) % width != 0).any():
        sound &= ~begun | _end_in_commas(card) | (numbers.counts >= 8)
    _require(card, sound, f"A {kind.name} element has an id and {width - 1} nodes")
    table = numbers.values.reshape(-1, width)
    return table[:, :1] if kind.cell is None and not table.all() else table  # nodes may be absent


def _end_in_commas(card: Card) -> np.ndarray:
    lines = (line.rstrip() for _, text, a, b in card.pieces for line in text[a:b].split("\n"))
    return np.array([line[-1] == "," for line in lines if line[-1:].isdigit() or split(line)])


def _across_instances(job: Job, card: Card, kind: ElementType) -> tuple[np.ndarray, np.ndarray]:
    """In the assembly, a node is named like "Instance.12"."""
    ids, table = [], []
    for row in card.rows():
        ids.append(row.whole(0, "An element's id"))
        if kind.cell is None and kind.name not in DISCRETE:
            continue
        found = [job.rows(NODE, field, row.at) for field in row.fields[1:]]
        if [len(each) for each in found] != [1] * (kind.nodes or 0):
            raise row.at.error(f"A {kind.name} element has {kind.nodes} nodes. Give them all here.")
        table.append(np.concatenate(found))
    width = len(table[0]) if table else 0
    return np.array(ids, np.int32), np.array(table, np.int32).reshape(len(ids), width)
