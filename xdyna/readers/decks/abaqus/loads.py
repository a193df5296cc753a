"""Forces, pressures and gravity. Loads that are given twice add up."""

import numpy as np

from xdyna.io.text import Place
from xdyna.loads.history import History
from xdyna.loads.members import NodalMoments
from xdyna.loads.nodal import Gravity
from xdyna.readers.decks.abaqus import references, sets
from xdyna.readers.decks.abaqus.amplitudes import history_of
from xdyna.readers.decks.abaqus.job import ELEMENT, NODE, SIDES, SNEG, SPOS, Job
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card, Row, key

_PARAMETERS = "AMPLITUDE, OP=MOD|NEW"
_ALONG = ("PX", "PY", "PZ")
_PRESSURES = ("P1", "P2", "P3", "P4", "P5", "P6")


@keyword("*CLOAD", Stage.MODEL, _PARAMETERS, "a force or a moment on each node", in_step=True)
def concentrated_load(job: Job, card: Card) -> None:
    history = history_of(job, card)
    for row in card.rows(3):
        nodes = job.some(NODE, row.given(0, "The node"), row.at)
        freedom, force = row.whole(1, "The freedom"), row.number(2, "The force")
        turns = 4 <= freedom <= 6 and job.mesh.dimension == 3
        turns = turns and bool((job.rotates[nodes] | job.is_reference[nodes]).all())
        if force and not (turns or 1 <= freedom <= job.mesh.dimension):
            reason = ", which only beams, shells and reference nodes in 3D have" * (
                4 <= freedom <= 6
            )
            job.findings.refuse(row.at, f"*CLOAD on freedom {freedom}{reason}")
        elif force:
            job.on_body_or_reference(nodes, row.at)
            job.gathered["forces"].append((nodes, freedom - 1, force, history, row.at))


def apply_forces(job: Job) -> None:
    """After the supports, which decide how a body can turn."""
    moments: dict[int, tuple[History | None, np.ndarray]] = {}
    for nodes, axis, force, history, at in job.gathered["forces"]:
        shared = [(nodes[~job.is_reference[nodes]], force)]
        for body in job.bodies_at(nodes):
            if body.plane is not None:
                job.findings.refuse(at, "*CLOAD on a rigid surface")
            elif axis < 3:
                shared.append((body.nodes, force * references.force_shares(job, body, at)))
            else:
                shared.append((body.nodes[:1], force))
        for own, amounts in (pair for pair in shared if len(pair[0])):
            if axis < 3:
                job.conditions.push(own, axis, amounts, history)
                continue
            if id(history) not in moments:
                moments[id(history)] = history, np.zeros(job.points.shape)
            moments[id(history)][1][own, axis - 3] += amounts
    for history, vectors in moments.values():
        if (nodes := np.flatnonzero(vectors.any(axis=1))).size:
            job.additions.append(NodalMoments(nodes, vectors[nodes], history))


@keyword("*DSLOAD", Stage.MODEL, _PARAMETERS, "P", in_step=True)
def surface_load(job: Job, card: Card) -> None:
    history = history_of(job, card)
    for row in card.rows():
        if (kind := key(row.given(1, "The type of load"))) != "P":
            job.findings.refuse(row.at, f"*DSLOAD of type {kind[:20]}")
            continue
        surface = sets.surface_named(job, row.given(0, "The surface"), row.at)
        if surface.two_sided:
            job.findings.refuse(row.at, "a pressure on a double-sided surface: name SPOS or SNEG")
        _press(job, surface.rows, row.at_most(3).number(2, "The pressure"), history, row.at)


def _press(job: Job, members: np.ndarray, value: float, history: History | None, at: Place) -> None:
    """A push on the back of a solid's skin is given as a pull on its front."""
    if (hidden := sets.buried(job, members)).any():
        members = np.where(hidden, members + SPOS + SNEG - 2 * (members % SIDES), members)
        if sets.buried(job, members).any():
            job.findings.refuse(at, "a pressure on shells or membranes between two solids")
    job.conditions.press(sets.corners_of(job, members), np.where(hidden, -value, value), history)


@keyword(
    "*DLOAD",
    Stage.MODEL,
    _PARAMETERS,
    "P1 to P6 on solids; P on shells and membranes; PX, PY and PZ on beams; "
    "GRAV on the whole model",
    in_step=True,
)
def distributed_load(job: Job, card: Card) -> None:
    history = history_of(job, card)
    for row in card.rows():
        if (kind := key(row.given(1, "The type of load"))) == "GRAV":
            _gravity(job, row.at_most(6), history)
        elif kind in _ALONG:
            _line_load(job, row.at_most(3), _ALONG.index(kind), history)
        elif kind == "P":
            _sheet_pressure(job, row.at_most(3), history)
        elif kind in _PRESSURES:
            elements = job.some(ELEMENT, row.given(0, "The element"), row.at)
            if any(block.type.is_beam for block in job.blocks_of(elements)):
                job.findings.refuse(row.at, f"*DLOAD of type {kind} on beams: use PX, PY and PZ")
                continue
            if any(block.type.is_sheet for block in job.blocks_of(elements)):
                job.findings.refuse(row.at, f"*DLOAD of type {kind} on shells or membranes: use P")
                continue
            faces = sets.corners_of(job, sets.faces_of(job, elements, kind, row.at))
            if len(faces):
                job.conditions.press(faces, row.at_most(3).number(2, "The pressure"), history)
            elif elements[0] >= len(job.mesh.element_ids):
                job.findings.refuse(row.at, "a pressure on elements that are not solids")
        else:
            job.findings.refuse(row.at, f"*DLOAD of type {kind[:20]}")


def _sheet_pressure(job: Job, row: Row, history: History | None) -> None:
    """It acts along the normal, and so as a *DSLOAD on SNEG does."""
    elements = job.some(ELEMENT, row.given(0, "The element"), row.at)
    if any(not block.type.is_sheet for block in job.blocks_of(elements)):
        job.findings.refuse(row.at, "*DLOAD of type P on anything but shells and membranes")
        return
    members = sets.faces_of(job, elements, "SNEG", row.at)
    _press(job, members, row.number(2, "The pressure"), history, row.at)


def _line_load(job: Job, row: Row, axis: int, history: History | None) -> None:
    """Half of each element's goes to each end, as with a LineLoad."""
    beams = job.some(ELEMENT, row.given(0, "The element"), row.at)
    if axis >= job.mesh.dimension or any(not block.type.is_beam for block in job.blocks_of(beams)):
        job.findings.refuse(row.at, f"*DLOAD of type {_ALONG[axis]} on anything but beams")
        return
    ends = job.ends_of(beams)
    halves = np.linalg.norm(np.diff(job.points[ends], axis=1), axis=2).repeat(2) / 2
    job.conditions.push(ends.ravel(), axis, row.number(2, "The load") * halves, history)
    job.findings.note("line loads act on the first length of their beams")


def _gravity(job: Job, row: Row, history: History | None) -> None:
    direction = np.array([row.number(k, "The direction", 0.0) for k in (3, 4, 5)])
    length, size = np.linalg.norm(direction), row.number(2, "The acceleration")
    if not length or direction[job.mesh.dimension :].any():
        raise row.at.error("Gravity needs a direction, within the plane of a 2D model. Give one.")
    if abs(length - 1) > 1e-3:
        job.findings.note("the direction of gravity is scaled to a length of 1")
    elements = job.some(ELEMENT, row.text(0), row.at) if row.text(0) else slice(None)
    vector = tuple((size * direction / length)[: job.mesh.dimension].tolist())
    job.gathered["gravity"].append((Gravity(vector, history), elements, row.at))


def apply_gravity(job: Job) -> None:
    """Several lines may cover the model between them."""
    grouped: dict[tuple, list] = {}
    for each in job.gathered["gravity"]:
        grouped.setdefault((each[0].vector, id(each[0].history)), []).append(each)
    for lines in grouped.values():
        counts, (gravity, _, at) = np.zeros(len(job.turned), int), lines[0]
        for _, elements, _ in lines:
            counts[elements] += 1
        weighty = (b for b in job.blocks if b.type.cell or b.type.name == "MASS")
        counts = np.concatenate([counts[slice(*block.span)] for block in weighty])
        if counts.min() != counts.max():
            job.findings.refuse(at, "GRAV on only some of the elements")
        job.additions.append(Gravity(np.multiply(gravity.vector, counts[0]), gravity.history))
