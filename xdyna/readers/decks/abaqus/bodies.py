"""Rigid bodies, and the couplings and constraints that amount to one."""

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.readers.decks.abaqus import planes, sets
from xdyna.readers.decks.abaqus.job import ELEMENT, NODE, SURFACE, Body, Job, united
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card, Row, key

_NONE = np.empty(0, np.int32)


@keyword(
    "*RIGID BODY",
    Stage.BODIES,
    "REF NODE, ELSET, TIE NSET, PIN NSET, ANALYTICAL SURFACE, POSITION=INPUT|CENTER OF MASS, "
    "ISOTHERMAL=NO",
    note="rigid elements and analytical surfaces must be flat and fixed, and become endless",
    in_step=False,
)
def rigid_body(job: Job, card: Card) -> None:
    elements, tied, pinned = (
        job.some(kind, card.required(name), card.at) if card.has(name) else _NONE
        for kind, name in ((ELEMENT, "ELSET"), (NODE, "TIE NSET"), (NODE, "PIN NSET"))
    )
    for row in card.rows():
        job.findings.refuse(row.at, "a thickness of rigid elements")
    reference = _one_node(job, card.required("REF NODE"), card.at)
    facets = united(block.own(elements) for block in job.blocks if block.type.is_facet)
    cells = elements[elements < len(job.mesh.element_ids)]
    turning = united(b.own(elements) for b in job.blocks if b.type.is_beam or b.type.is_shell)
    members = united([job.nodes_of(np.setdiff1d(elements, facets)), tied, pinned])
    if reference in job.bodies:
        raise card.at.error("Another rigid body has this reference node. Give each its own.")
    if not (len(members) or len(facets) or card.has("ANALYTICAL SURFACE")):
        raise card.at.error("This rigid body is empty. Give it an ELSET, or a set of nodes.")
    body = _joined(job, reference, members, card.at)
    hinged = np.setdiff1d(members, united([job.nodes_of(turning), tied, np.array([reference])]))
    for noun, mask in (("beams", job.on_beams), ("shells", job.on_shells)):
        if mask[hinged].any() or mask[pinned].any():
            job.findings.refuse(
                card.at, f"{noun} pinned to a rigid body: put their nodes in TIE NSET"
            )
    body.has_elements = bool(len(cells))
    body.centred = card.choice("POSITION", "INPUT") == "CENTEROFMASS"
    if body.centred and (
        len(tied) or len(pinned) or not job.conditions.unused(np.r_[reference]).size
    ):
        job.findings.refuse(card.at, "POSITION=CENTER OF MASS with nodes of deformable elements")
    if len(facets) or card.has("ANALYTICAL SURFACE"):
        if (
            len(cells)
            or len(tied)
            or len(pinned)
            or (len(facets) and card.has("ANALYTICAL SURFACE"))
        ):
            job.findings.refuse(card.at, "a rigid surface in one body with other elements or nodes")
        body.plane = planes.of_body(job, card, facets)
        job.gathered["discrete"].append(facets)


@keyword("*COUPLING", Stage.BODIES, "CONSTRAINT NAME, REF NODE, SURFACE", in_step=False)
def coupling(job: Job, card: Card) -> None:
    surface = job.members(SURFACE, card.required("SURFACE"), card.at)
    nodes = sets.every_node_on(job, surface, card.at)
    job.gathered["couplings"].append(
        (card, _one_node(job, card.required("REF NODE"), card.at), nodes)
    )


@keyword("*KINEMATIC", Stage.BODIES, data="all freedoms, which makes a rigid body", in_step=False)
def kinematic(job: Job, card: Card) -> None:
    if not job.gathered["couplings"]:
        raise card.at.error("*KINEMATIC must follow *COUPLING. Add that, or move this.")
    first, reference, nodes = job.gathered["couplings"].pop()
    rows = card.rows_or_blank(2)
    _couple(job, first.at, reference, [(nodes, _span(row, 0)) for row in rows])


@keyword(
    "*KINEMATIC COUPLING",
    Stage.BODIES,
    "REF NODE",
    "nodes with all their freedoms, which makes a rigid body",
    in_step=False,
)
def kinematic_coupling(job: Job, card: Card) -> None:
    lines = [
        (job.some(NODE, row.given(0, "The node"), row.at), _span(row, 1)) for row in card.rows(3)
    ]
    if not lines:
        raise card.at.error(f"{card.name} lists no nodes. Name them on the next line.")
    _couple(job, card.at, _one_node(job, card.required("REF NODE"), card.at), lines)


@keyword("*MPC", Stage.BODIES, data="BEAM, which makes a rigid body", in_step=False)
def multi_point_constraint(job: Job, card: Card) -> None:
    for row in card.rows():
        if (kind := key(row.text(0))) != "BEAM":
            job.findings.refuse(row.at, f"*MPC of type {kind[:20]}")
            continue
        nodes = job.some(NODE, row.at_most(3).given(1, "The dependent node"), row.at)
        _joined(job, _one_node(job, row.given(2, "The independent node"), row.at), nodes, row.at)


def _one_node(job: Job, field: str, at: Place) -> int:
    if len(nodes := job.rows(NODE, field, at)) != 1:
        raise at.error(f"{field!r} holds {len(nodes):,} nodes. Name one reference node.")
    return int(nodes[0])


def _span(row: Row, k: int) -> slice:
    """Of the freedoms. Without any, it is all six."""
    if not row.text(k):
        return slice(None)
    first = row.whole(k, "The first freedom")
    if not 1 <= first <= (last := row.whole(k + 1, "The last freedom", first)) <= 6:
        raise row.at.error(f"There are no freedoms from {first} to {last}. Correct them.")
    return slice(first - 1, last)


def _couple(job: Job, at: Place, reference: int, lines: list[tuple[np.ndarray, slice]]) -> None:
    nodes = united(own for own, _ in lines)
    bound = np.zeros((len(nodes), 6), bool)
    for own, freedoms in lines:
        bound[np.searchsorted(nodes, own), freedoms] = True
    if not (bound[:, : job.mesh.dimension].all() and bound[job.rotates[nodes]].all()):
        job.findings.refuse(at, "a kinematic coupling of only some freedoms")
    _joined(job, reference, nodes, at)


def _joined(job: Job, reference: int, members: np.ndarray, at: Place) -> Body:
    """Constraints to the same node make one body."""
    body = job.bodies.setdefault(reference, Body(at, reference, job.points[reference]))
    body.lists.append(members)
    job.is_reference[reference] = True
    return body


def settle(job: Job) -> None:
    """Find the nodes of each body, once all are read."""
    for card, *_ in job.gathered["couplings"]:
        job.findings.refuse(card.at, "*COUPLING without *KINEMATIC")
    taken = np.zeros(len(job.points), bool)
    for body in job.bodies.values():
        every = united([*body.lists, np.array([body.reference], np.int32)])
        body.members = every[every != body.reference]
        body.nodes = np.setdiff1d(every, job.conditions.unused(every))
        if (shared := every[taken[every]]).size:
            job.findings.refuse(
                body.at,
                f"rigid bodies or couplings that share the nodes {listing(job.ids[NODE][shared])}: "
                "make them one",
            )
        elif body.plane is not None and len(body.nodes):
            job.findings.refuse(body.at, "a rigid surface in one body with other elements or nodes")
        elif body.plane is None and not len(body.nodes):
            with job.going_on():
                job.on_body(every, body.at)
        taken[every] = True
