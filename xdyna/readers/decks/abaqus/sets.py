"""Sets of nodes and elements, and surfaces."""

import itertools
import re
from collections.abc import Iterable

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.mesh import selection
from xdyna.mesh.mesh import sheet_mask
from xdyna.mesh.topology import CELL_TYPES
from xdyna.readers.decks.abaqus import tables
from xdyna.readers.decks.abaqus.job import (
    ELEMENT,
    NODE,
    SIDES,
    SNEG,
    SPOS,
    SURFACE,
    Job,
    Members,
    Scope,
    united,
)
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card, Row, key, split

ANALYTICAL = ("SEGMENTS", "CYLINDER")
_SHEET_SIDES = {"SPOS": [SPOS], "SNEG": [SNEG], "": [SPOS, SNEG]}
_LISTS = "ids, other sets, or first, last and step"


def defined_with(job: Job, card: Card) -> None:
    """The set that *NODE or *ELEMENT names."""
    kind, parameter = (NODE, "NSET") if card.key == "*NODE" else (ELEMENT, "ELSET")
    if card.has(parameter):
        members = job.scope.set(kind, card.required(parameter))
        members.arrays.append(job.scope.defined.get(card, np.empty(0, np.int32)))


@keyword("*NSET", Stage.SETS, "NSET, ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED", _LISTS)
def node_set(job: Job, card: Card) -> None:
    arrays = _listed(job, card, NODE)
    if card.has("ELSET"):
        elements = job.members(ELEMENT, card.required("ELSET"), card.at, _source(job, card)).rows
        if any(not b.nodes.size and len(b.own(elements)) for b in job.blocks):
            raise card.at.error("xdyna does not know the nodes of these elements. List the nodes.")
        arrays.append(job.nodes_of(elements))
    job.scope.set(NODE, card.required("NSET")).arrays.extend(arrays)


@keyword("*ELSET", Stage.SETS, "ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED", _LISTS)
def element_set(job: Job, card: Card) -> None:
    arrays = _listed(job, card, ELEMENT)
    job.scope.set(ELEMENT, card.required("ELSET")).arrays.extend(arrays)


def _source(job: Job, card: Card) -> Scope:
    return job.instance(card.required("INSTANCE"), card.at) if card.has("INSTANCE") else job.scope


def _listed(job: Job, card: Card, kind: str) -> list[np.ndarray]:
    scope = _source(job, card)
    if card.has("GENERATE"):
        ranges = {tuple(row.fields): row for row in card.rows(3)}
        return _bounded(_generated(scope, kind, row) for row in ranges.values())
    if not tables.has_names(card):
        ids = tables.numbers_of(card, int).values
        ids = ids if scope.numbering[kind].find(np.zeros(1))[0] >= 0 else ids[ids != 0]
        return [scope.find(kind, ids, card.at)]
    fields = {field: row.at for row in card.rows() for field in row.fields if field}
    return _bounded(job.rows(kind, field, at, scope) for field, at in fields.items())


def _bounded(arrays: Iterable[np.ndarray]) -> list[np.ndarray]:
    """United as they come, so that lines which overlap cannot fill the memory."""
    kept, size, limit = [], 0, 1 << 22
    for array in arrays:
        kept.append(array)
        if (size := size + len(array)) > limit:
            kept = [united(kept)]
            size, limit = len(kept[0]), max(limit, 2 * len(kept[0]))
    return kept


def _generated(scope: Scope, kind: str, row: Row) -> np.ndarray:
    """Ids in the range that are not defined are passed over, as in Abaqus."""
    first = row.whole(0, "The first id")
    last, step = row.whole(1, "The last id"), row.whole(2, "The step", 1) or 1
    if last < first or step < 0:
        raise row.at.error(f"Steps of {step} do not lead from {first} to {last}. Correct them.")
    numbering = scope.numbering[kind]
    if (last - first) // step < len(rows := numbering.between(first, last)):
        rows = numbering.find(np.arange(first, last + 1, step))
        rows = rows[rows >= 0]
    else:
        rows = rows[(numbering.ids[rows] - first) % step == 0]
    if not len(rows):
        raise row.at.error(f"There is no {kind} from {first} to {last}. Check the ids.")
    return scope.rows[kind][rows]


@keyword(
    "*SURFACE",
    Stage.SURFACES,
    "NAME, TYPE=ELEMENT|NODE|SEGMENTS|CYLINDER, INTERNAL, TRIM, FILLET RADIUS",
    "elements with S1 to S6, SPOS, SNEG, E1 to E4 or INTERIOR, or without for their free faces; "
    "nodes; START and LINE",
    note="an analytical surface must be flat",
)
def surface(job: Job, card: Card) -> None:
    kind, members = card.choice("TYPE", "ELEMENT"), job.scope.set(SURFACE, card.required("NAME"))
    clashes = kind in ANALYTICAL or members.of_nodes != (kind == "NODE")
    if members.analytical or (members.arrays and clashes):
        raise card.at.error(f"There is already a surface named {members.name!r}. Rename one.")
    members.of_nodes = kind == "NODE"
    if kind in ANALYTICAL:
        members.analytical = job.scope, card
    elif members.of_nodes:
        members.arrays += [job.rows(NODE, r.given(0, "The node"), r.at) for r in card.rows(2)]
    else:
        _add_faces(job, card, members)


def _add_faces(job: Job, card: Card, members: Members) -> None:
    """A line that names no elements, or is commas alone, means them all."""
    sides: dict[str, tuple[Place, list[np.ndarray]]] = {}
    rows = [Row(split(line), at).at_most(2) for line, at in card.lines() if line.strip()]
    for row in rows or [Row([], card.at)]:
        if row.text(0) or (side := key(row.text(1))) not in ("", "INTERIOR"):
            elements = job.rows(ELEMENT, row.given(0, "The element"), row.at)
        else:
            elements, members.whole = np.arange(len(job.turned)), members.whole or not side
        sides.setdefault(key(row.text(1)), (row.at, []))[1].append(elements)
    faceless = [b for b in job.blocks if not (b.type.is_solid or b.type.is_sheet)]
    for side, (at, lists) in sides.items():
        elements = united(lists)
        if side == "INTERIOR":
            job.findings.note("INTERIOR faces never touch, since no solid of the job erodes")
            members.others.append((elements[:0], side))
            continue
        members.arrays.append(faces_of(job, elements, side, at))
        if len(others := united(block.own(elements) for block in faceless)):
            members.others.append((others, side))
        if len(sheets := united(b.own(elements) for b in job.blocks if b.type.is_sheet)):
            members.two_sided |= not side
            members.edges += [] if side in _SHEET_SIDES else [(sheets, side)]


def faces_of(job: Job, elements: np.ndarray, side: str, at: Place) -> np.ndarray:
    """Members of a surface. `side` is like "S2" or "SPOS", or blank for the faces that are free."""
    found = []
    for block in job.blocks:
        if not len(cells := block.own(elements).astype(np.int64)) or block.type.cell is None:
            continue
        count = len(CELL_TYPES[block.type.cell].faces)
        if block.type.is_sheet:
            found += [SIDES * cells + k for k in _SHEET_SIDES.get(side, [])]
        elif not side:
            rows, sides = np.nonzero(_free(job)[cells])
            found.append(SIDES * cells[rows] + sides)
        elif count and re.fullmatch(f"[SP][1-{count}]", side):
            k = int(side[1]) - 1
            found.append(SIDES * cells + np.where(job.turned[cells], count - 1 - k, k))
        elif count or side[0] == "P":
            raise at.error(
                f"The {block.type.name} elements {listing(job.ids[ELEMENT][cells])} have no face "
                f"{side[:20]}. Correct it."
            )
    members = united(found)
    corners = np.sort(corners_of(job, members), axis=1)  # repeated nodes may close a face
    return members[np.count_nonzero(np.diff(corners, axis=1), axis=1) >= job.mesh.dimension - 1]


def _free(job: Job) -> np.ndarray:
    """[cell, side]: whether no other solid shares that face."""
    if "free" not in job.parsed:
        faces = selection.faces_within(job.mesh, job.mesh.regions["all"].nodes)
        faces = faces.where(~sheet_mask(job.mesh)[faces.cells])
        number = selection.distinct(faces.nodes)
        outer = faces.where(np.bincount(number)[number] == 1)
        job.parsed["free"] = np.zeros((len(job.mesh.element_ids), SIDES), bool)
        job.parsed["free"][outer.cells, outer.sides] = True
    return job.parsed["free"]


def corners_of(job: Job, members: np.ndarray, midsides: bool = False) -> np.ndarray:
    """[face, corner] for the sorted members of a surface, as a Region has them."""
    width = 2 * job.mesh.dimension - 2
    cells, sides = np.divmod(members, SIDES)
    corners = np.empty((len(members), width), np.int32)
    for block in (block for block in job.blocks if block.type.is_solid or block.type.is_sheet):
        kind, own = CELL_TYPES[str(block.type.cell)], slice(*np.searchsorted(cells, block.span))
        faces = map(kind.midside_face, kind.faces) if midsides and kind.midsides else kind.faces
        if block.type.is_sheet:
            faces = (tuple(range(kind.nodes)), (0, *range(kind.nodes - 1, 0, -1)))
        columns = np.array([(*face, face[-1])[:width] for face in faces])
        corners[own] = block.nodes[cells[own, None] - block.first, columns[sides[own]]]
    return corners


def thin(job: Job, members: np.ndarray) -> np.ndarray:
    """A mask of those that are sides of sheets."""
    mask = np.zeros(len(members), bool)
    for first, end in (block.span for block in job.blocks if block.type.is_sheet):
        mask |= (members >= SIDES * first) & (members < SIDES * end)
    return mask


def tops(job: Job, members: np.ndarray) -> np.ndarray:
    """With SPOS for either side of a sheet."""
    return united([np.where(thin(job, members), members - members % SIDES, members)])


def buried(job: Job, members: np.ndarray) -> np.ndarray:
    """A mask of the sides of sheets that lie against a solid."""
    mask = thin(job, members)
    if not mask.any():
        return mask
    own = corners_of(job, members[mask])
    faces = selection.faces_within(job.mesh, united([own]))
    faces = faces.where(~sheet_mask(job.mesh)[faces.cells])
    solid, sheet = selection.numbered_with(faces, own)
    outward, count = np.zeros((len(solid) + len(sheet), 3)), np.zeros(len(solid) + len(sheet))
    outward[solid] = _normals(job, faces.nodes)
    np.add.at(count, solid, 1)
    mask[mask.copy()] = (count[sheet] > 1) | ((outward[sheet] * _normals(job, own)).sum(axis=1) < 0)
    return mask


def _normals(job: Job, faces: np.ndarray) -> np.ndarray:
    x = job.points[faces.T]
    return np.cross(x[2] - x[0], x[3] - x[1])


def edge_nodes(job: Job, surface: Members, at: Place | None = None) -> np.ndarray:
    """Of its edges of sheets. With a place, a name that is no edge's is refused there."""
    lists = []
    for (elements, side), block in itertools.product(surface.edges, job.blocks):
        table = block.table(elements)
        if len(table) and re.fullmatch(f"E[1-{table.shape[1]}]", side):
            lists.append(table[:, [int(side[1]) - 1, int(side[1]) % table.shape[1]]])
        elif len(table) and at is not None:
            job.findings.refuse(
                at, f"the side {side[:20]} of shells or membranes: use SPOS, SNEG or E1 to E4"
            )
    return united(lists)


def require_no_edges(job: Job, surface: Members, what: str, at: Place) -> None:
    for _, side in surface.edges[:1]:
        job.findings.refuse(
            at, f"{what} the side {side[:20]} of shells or membranes: use SPOS or SNEG"
        )


def nodes_on(job: Job, members: np.ndarray) -> np.ndarray:
    return united(corners_of(job, members, midsides) for midsides in (False, True))


def every_node_on(job: Job, surface: Members, at: Place) -> np.ndarray:
    """With those of its beams and trusses, or of the ends of them that it names."""
    lists = [surface.rows if surface.of_nodes else nodes_on(job, surface.rows)]
    lists.append(edge_nodes(job, surface, at))
    for elements, side in surface.others:
        lines = united(block.own(elements) for block in job.blocks if block.type.cell == "bar2")
        if len(lines):
            lists.append(job.ends_of(lines)[:, {"END1": [0], "END2": [1]}.get(side, [0, 1])])
    if not len(nodes := united(lists)):
        raise at.error(f"The surface {surface.name!r} has no node of the mesh. Name another.")
    return nodes


def surface_named(job: Job, name: str, at: Place) -> Members:
    """For a load."""
    members = job.members(SURFACE, name, at)
    require_no_edges(job, members, "a load on", at)
    if members.of_nodes or not len(members.rows):
        raise at.error(f"The surface {name!r} has no faces to load. Make it of solids or shells.")
    if any(side == "INTERIOR" for _, side in members.others):
        job.findings.refuse(at, "a load on INTERIOR faces")
    return members
