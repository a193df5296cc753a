"""The nodes and elements of all instances, joined into one numbering and one mesh."""

import numpy as np

from xdyna.errors import XdynaError, listing
from xdyna.mesh.mesh import MOST_NODES, Mesh, Region, chunks
from xdyna.mesh.topology import CELL_TYPES
from xdyna.readers.decks.abaqus.element_types import ElementType
from xdyna.readers.decks.abaqus.job import ELEMENT, NODE, SURFACE, Block, Job, Listed, Scope, united
from xdyna.readers.decks.abaqus.sets import corners_of, edge_nodes, nodes_on
from xdyna.readers.numbering import Numbering

_SECTIONS = (
    *("*SOLIDSECTION", "*BEAMSECTION", "*BEAMGENERALSECTION"),
    *("*SHELLSECTION", "*SHELLGENERALSECTION", "*MEMBRANESECTION"),
)


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate([np.empty(0, np.int32), *arrays])


def _number(scope: Scope, kind: str) -> None:
    listed = scope.listed[kind]
    noun = f"{scope.name} {kind}".strip()
    ids = _joined([each.ids for each in listed])
    scope.numbering[kind] = Numbering(noun, ids, listed[0].card.at if listed else scope.at)
    scope.rows[kind] = _joined([scope.defined[each.card] for each in listed])


def join_nodes(job: Job) -> None:
    count = 0
    for scope in job.scopes:
        for each in scope.listed[NODE]:
            scope.defined[each.card] = np.arange(count, count + len(each.ids), dtype=np.int32)
            count += len(each.ids)
        _number(scope, NODE)
    if not 0 < count <= MOST_NODES:
        raise job.at.error(f"The job has {count:,} nodes. Give the file that holds its mesh.")
    job.points = np.concatenate([each.table for s in job.scopes for each in s.listed[NODE]])


def join_elements(job: Job) -> None:
    groups: dict[tuple, list[tuple[Scope, Listed]]] = {}
    for scope in job.scopes:
        for each in scope.listed[ELEMENT]:
            groups.setdefault((each.type, each.table.shape[1]), []).append((scope, each))
    dimension, types = _kept(job, groups)
    order = list(dict.fromkeys(kind.cell for kind in types))
    job.blocks, count = [], 0
    ranks = {kind: order.index(kind.cell) for kind in types}
    for kind, width in sorted(groups, key=lambda group: ranks.get(group[0], len(order))):
        members = groups[kind, width]
        nodes = np.concatenate([each.table for _, each in members])
        kept, at = kind if kind in ranks else kind._replace(cell=None), members[0][1].card.at
        job.blocks.append(Block(kept, count, nodes, at))
        for scope, each in members:
            scope.defined[each.card] = np.arange(count, count + len(each.ids), dtype=np.int32)
            count += len(each.ids)
    for scope in job.scopes:
        _number(scope, ELEMENT)
        scope.listed.clear()
    if not order:
        held = listing(dict.fromkeys(block.type.name for block in job.blocks)) or "no"
        raise job.at.error(
            f"The job has {held} elements, and xdyna reads linear solids, ten-node tetrahedra, "
            "linear shells and membranes, and two-node trusses and beams. Mesh it with those."
        )
    job.ids, job.turned = _unique_ids(job), np.zeros(count, bool)
    job.mesh = _mesh(job, dimension)
    _note_beams(job)
    _note_sheets(job)


def _note_sheets(job: Job) -> None:
    job.on_sheets, job.on_shells = np.zeros((2, len(job.points)), bool)
    job.thicknesses = np.zeros(len(job.turned))
    for block in (block for block in job.blocks if block.type.is_sheet):
        job.on_sheets[block.nodes] = True
        job.on_shells[block.nodes] |= block.type.is_shell
    job.rotates = job.on_beams | job.on_shells


def _note_beams(job: Job) -> None:
    beams = [block for block in job.blocks if block.type.is_beam]
    count = max((block.span[1] for block in beams), default=0)
    job.third_nodes, job.depths = np.full(count, -1, np.int32), np.zeros((count, 3))
    job.on_beams, job.is_reference = np.zeros((2, len(job.points)), bool)
    for block in beams:
        job.on_beams[block.nodes] = True
    for scope, card, given, nodes in job.gathered["third nodes"]:
        job.third_nodes[scope.defined[card][given]] = nodes


def _kept(
    job: Job, groups: dict[tuple, list[tuple[Scope, Listed]]]
) -> tuple[int, list[ElementType]]:
    """The mesh's dimension, and the types of element that it keeps.

    A mesher writes the faces and edges of a solid as plane elements and trusses, with no sections.
    """
    types = [kind for kind, _ in groups if kind.cell]
    faced = [kind for kind in types if kind.cell != "bar2"]
    dimension = max((kind.dimension for kind in faced or types), default=3)
    kept = [kind for kind in types if kind not in faced or kind.dimension == dimension]
    if faced and faced != types and all(card.key not in _SECTIONS for _, card in job.entries):
        used = np.zeros((2, len(job.points)), bool)
        for _, each in (pair for group in groups if group[0] in kept for pair in groups[group]):
            used[int(each.table.shape[1] > 2), each.table] = True
        kept = [kind for kind in kept if kind in faced or (used[0] & ~used[1]).any()]
    return dimension, kept


def _unique_ids(job: Job) -> dict[str, np.ndarray]:
    """Where ids clash, each instance adds one more multiple of a power of ten than the last."""
    scopes, kinds = job.scopes, (NODE, ELEMENT)
    own = {kind: [scope.numbering[kind].ids for scope in scopes] for kind in kinds}
    clash = sum(len(ids) > 0 for ids in own[NODE]) + sum(len(ids) > 0 for ids in own[ELEMENT]) > 2
    clash = clash and any(not np.diff(np.sort(np.concatenate(own[k]))).all() for k in kinds)
    largest = max(abs(ids).max(initial=0) for kind in kinds for ids in own[kind])
    stride, unique = 10 ** len(str(largest)) if clash else 0, {}
    for kind in kinds:
        unique[kind] = np.empty(sum(map(len, own[kind])), np.int64)
        for k, (scope, ids) in enumerate(zip(scopes, own[kind], strict=True)):
            unique[kind][scope.rows[kind]] = ids + k * stride
    if clash:
        added = (
            f"{k * stride:,} in {scope.name or 'the assembly'}"
            for k, scope in enumerate(scopes)
            if k and any(len(rows) for rows in scope.rows.values())
        )
        job.findings.note(f"ids are the job's own plus {listing(added)}")
    return unique


def _mesh(job: Job, dimension: int) -> Mesh:
    """Without regions, which are worked out from it."""
    kept = [block for block in job.blocks if block.type.cell]
    if dimension == 2:
        nodes = job.nodes_of(np.arange(sum(len(block.nodes) for block in kept)))
        spans = np.ptp(job.points[nodes], axis=0)
        if spans[2] > 1e-6 * spans.max():
            raise kept[0].at.error(
                f"{kept[0].type.name} elements must lie in one plane of constant z. Move them "
                "there, or use solid elements."
            )
        _turn_clockwise(job, [block for block in kept if block.type.is_solid])
    cells = {
        str(cell): np.concatenate([block.nodes for block in kept if block.type.cell == cell])
        for cell in dict.fromkeys(block.type.cell for block in kept)
    }
    ids = job.ids[ELEMENT][: sum(map(len, cells.values()))]
    try:
        return Mesh(job.points[:, :dimension], cells, node_ids=job.ids[NODE], element_ids=ids)
    except XdynaError as error:
        raise job.at.error(str(error)) from error


def _turn_clockwise(job: Job, blocks: list[Block]) -> None:
    """An element that is folded over its neighbour is clockwise too, but cannot be mended."""
    for block in blocks:
        for chunk in chunks(len(block.nodes)):
            table = block.nodes[chunk]
            x, y = (job.points[table, axis] - job.points[table[:, :1], axis] for axis in (0, 1))
            clockwise = (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) < 0
            table[clockwise, 1:] = table[clockwise, :0:-1]
            job.turned[block.first + chunk.start : block.first + chunk.stop] = clockwise
    if not job.turned.any():
        return
    job.findings.note(f"{np.count_nonzero(job.turned):,} clockwise elements were turned")
    tails = np.concatenate([block.nodes.ravel() for block in blocks]).astype(np.int64)
    heads = np.concatenate([np.roll(block.nodes, -1, axis=1).ravel() for block in blocks])
    owners = np.concatenate(
        [
            b.first + np.arange(b.nodes.size) // len(CELL_TYPES[str(b.type.cell)].faces)
            for b in blocks
        ]
    )
    _, edge, counts = np.unique(
        tails * len(job.points) + heads, return_inverse=True, return_counts=True
    )
    if (folded := owners[(counts[edge] > 1) & (tails != heads) & job.turned[owners]]).size:
        raise job.at.error(
            f"The elements {listing(job.ids[ELEMENT][np.unique(folded)])} are inverted: they are "
            "folded over their neighbours. Mesh that place again."
        )


def _as_faces(job: Job, rows: np.ndarray) -> np.ndarray | None:
    """The corners of these elements, if all are a mesher's faces."""
    if not len(rows) or rows[0] < len(job.mesh.element_ids):
        return None
    tables, columns = [], np.arange(2 * job.mesh.dimension - 2)
    for block in job.blocks_of(rows):
        corners = block.type.corners_as_face(job.mesh.dimension)
        if not 0 < corners <= block.nodes.shape[1]:
            return None
        tables.append(block.table(rows)[:, np.minimum(columns, corners - 1)])
    return np.concatenate(tables)


def with_regions(job: Job) -> Mesh:
    """A node set and an element set of one name make one region, as they do in Abaqus/CAE."""
    regions: dict[str, Region] = {}
    cells = len(job.mesh.element_ids)

    def add(name: str, region: Region, kind: str) -> None:
        name = "ALL" if name == "all" else name
        while name in regions:
            name += f" ({kind})"
        regions[name] = region

    for scope in [job.root, *job.instances.values()]:
        nsets, elsets = scope.sets[NODE], scope.sets[ELEMENT]
        for name, members in (elsets | nsets).items():
            rows = elsets[name].rows if name in elsets else None
            nodes = nsets[name].rows if name in nsets else job.nodes_of(elsets[name].rows)
            faces = None if rows is None else _as_faces(job, rows)
            own = None if rows is None or faces is not None else rows[rows < cells]
            add(members.name, Region(nodes, own, faces), "set")
    for surface in (each for scope in job.scopes for each in scope.sets[SURFACE].values()):
        if surface.analytical:
            continue
        faces = None if surface.of_nodes else corners_of(job, surface.rows)
        nodes = surface.rows if faces is None else nodes_on(job, surface.rows)
        if surface.edges:
            nodes = united([nodes, edge_nodes(job, surface)])
        add(surface.name, Region(nodes, faces=faces), SURFACE)
    for scope in job.instances.values():
        rows = np.sort(scope.rows[ELEMENT])
        add(scope.name, Region(scope.rows[NODE], rows[rows < cells]), "instance")
    return job.mesh._with_regions(regions)
