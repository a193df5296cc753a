"""Ties. Abaqus's also join rotations, and reach across the thickness of shells; xdyna's do not."""

import numpy as np

from xdyna.constraints.tied_surfaces import GAP, Tie, over_faces, tied
from xdyna.errors import XdynaError, listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Region
from xdyna.readers.decks.abaqus import sets
from xdyna.readers.decks.abaqus.job import NODE, SIDES, SURFACE, Job, united
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card


@keyword(
    "*TIE",
    Stage.MODEL,
    "NAME, POSITION TOLERANCE, ADJUST=YES|NO, NO ROTATION, NO THICKNESS, "
    "TYPE=SURFACE TO SURFACE|NODE TO SURFACE",
    "the secondary surface, and the main one, of faces",
    note="node to surface, and translations only; nodes are not moved, but bonded across their gap",
    in_step=False,
)
def tie(job: Job, card: Card) -> None:
    gap = card.number("POSITION TOLERANCE") if card.has("POSITION TOLERANCE") else None
    for row in card.rows_or_blank(2):
        secondary, main = (job.members(SURFACE, row.given(k, "A surface"), row.at) for k in (0, 1))
        if main.of_nodes or main.others or not len(main.rows):
            job.findings.refuse(
                row.at, "*TIE to a main surface that is not the faces of solids or shells"
            )
            continue
        nodes = job.on_body(sets.every_node_on(job, secondary, row.at), row.at)
        if job.on_beams[nodes].any() and not card.has("NO ROTATION"):
            job.findings.refuse(row.at, "*TIE of beams without NO ROTATION: use a *COUPLING")
        faces = Region(sets.nodes_on(job, main.rows), faces=sets.corners_of(job, main.rows))
        with job.blaming(row.at):
            given = Tie(Region(nodes), faces, gap)
            if job.on_sheets[nodes].any() or sets.thin(job, main.rows).any():
                job.gathered["thin ties"].append((card, row.at, given, nodes, main.rows))
            else:
                tied(job.mesh, given)  # for its checks
        job.gathered["ties"].append(given)
    job.findings.note("ties bond nodes to faces where they are, and do not ADJUST them")


def check_sheets(job: Job) -> None:
    """Once their thicknesses are known."""
    for card, at, given, nodes, main in job.gathered["thin ties"]:
        fault, bonded = None, nodes[:0]
        try:
            bonded = tied(job.mesh, given)[0].nodes[:, 0]
        except XdynaError as error:
            fault = error
        shared = job.nodes_of(united([main // SIDES]))
        left = np.setdiff1d(nodes, united([bonded, shared]))
        if (missed := _within_reach(job, card, left, main, given.gap)).size:
            remedy = "give a POSITION TOLERANCE that spans the gap"
            if sets.thin(job, main).any():
                remedy = "put them on the mid-surface of the main shells, or share nodes"
            ids = listing(job.ids[NODE][missed])
            job.findings.refuse(at, f"*TIE of the nodes {ids} across a shell's thickness: {remedy}")
        elif fault is not None:
            raise at.error(str(fault)) from fault
        if not card.has("NO ROTATION") and job.on_shells[bonded].any():
            _check_rotations(job, at, bonded, shared, main)


def _check_rotations(
    job: Job, at: Place, bonded: np.ndarray, shared: np.ndarray, main: np.ndarray
) -> None:
    """Tied at all its nodes, a shell turns with what it lies on. Tied at an edge, it is hinged."""
    held, shells = np.zeros(len(job.points), bool), [b for b in job.blocks if b.type.is_shell]
    held[bonded] = held[shared] = True
    whole = united(block.nodes[held[block.nodes].all(axis=1)] for block in shells)
    hinged = np.setdiff1d(bonded[job.on_shells[bonded]], whole)
    if not len(hinged):
        job.findings.note("ties join the translations of shells, and not their rotations")
    elif any(len(block.own(main // SIDES)) for block in shells):
        job.findings.refuse(
            at,
            f"*TIE of the rotations of the nodes {listing(job.ids[NODE][hinged])}: let the shells "
            "share nodes, or add NO ROTATION for a hinge",
        )
    else:
        job.findings.note("an edge of shells that is tied to solids or membranes is a hinge")


def _within_reach(
    job: Job, card: Card, nodes: np.ndarray, main: np.ndarray, gap: float | None
) -> np.ndarray:
    """Those that lie over a main face, no further off than the gap and both half thicknesses."""
    main = sets.tops(job, main)
    corners, skins = job.points[sets.corners_of(job, main)], np.zeros(len(job.points))
    halves = job.thicknesses * (0 if card.has("NO THICKNESS") else 0.5)
    for block in (block for block in job.blocks if block.type.is_sheet):
        np.maximum.at(skins, block.nodes, halves[slice(*block.span), None])
    faces, heights, beside = over_faces(job.points[nodes], corners)
    slack = GAP * np.linalg.norm(np.ptp(corners, axis=1), axis=1)[faces]
    over = beside <= np.maximum(slack, gap or 0) + skins[nodes, None]
    reach = (gap or slack) + halves[main[faces] // SIDES] + skins[nodes, None]
    return nodes[(over & (heights <= reach)).any(axis=1)]
