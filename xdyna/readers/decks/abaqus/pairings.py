"""From inclusions, exclusions, assignments and contact pairs to what touches what.

Surfaces overlap, so they are cut into patches that each lie wholly in or out of every one. A table
then holds the friction between any two patches. A feature is a face, as a surface has it; a node n,
as −1 − n; or the plane of the body whose reference node is n, as that node.
"""

import numpy as np

from xdyna.contact.surfaces import Contact
from xdyna.io.text import Place
from xdyna.mesh.mesh import Region
from xdyna.readers.decks.abaqus import planes, sets
from xdyna.readers.decks.abaqus.contact import GENERAL, Pairing
from xdyna.readers.decks.abaqus.job import Body, Job, Members, united

Sides = dict[int, set[str]]  # that may be touched, of the plane of each reference node


def _planes(job: Job) -> list[Body]:
    return [body for body in job.bodies.values() if body.plane is not None]


def _features(job: Job, surface: Members | None, at: Place, sides: Sides) -> np.ndarray:
    if surface is not None and surface.of_nodes:
        return -1 - job.on_body(surface.rows, at)
    if surface is None:
        every = np.arange(len(job.turned))
        faces, others = sets.faces_of(job, every, "", at), [(every, "")]
    else:
        faces, others = surface.rows, surface.others
    if sets.thin(job, faces).any():
        faces = sets.tops(job, faces)
        job.findings.note(
            "shells and membranes touch with their whole first thickness, and alike on both sides, "
            "whichever a surface names"
        )
    found = []
    for body in _planes(job):
        if isinstance(source := body.plane.source, np.ndarray):
            named = [
                (side, own) for elements, side in others if (own := np.isin(source, elements)).any()
            ]
            if named and not np.any([own for _, own in named], axis=0).all():
                job.findings.refuse(at, "contact with only a part of a rigid surface")
            own_sides = {side for side, _ in named}
        else:
            whole = surface is None or surface.whole
            own_sides = {"SPOS"} if whole or (surface and surface.analytical == source) else set()
        if own_sides:
            found.append(np.array([body.reference]))
            sides.setdefault(body.reference, set()).update(own_sides)
    if surface is not None and surface.analytical and not found:
        raise at.error(f"The surface {surface.name!r} is in no *RIGID BODY. Add one, and fix it.")
    lines = united(b.own(own) for b in job.blocks if b.type.cell == "bar2" for own, _ in others)
    lines = np.setdiff1d(lines, united(bars for bars, _ in job.gathered["embedded"]))
    features = united([faces, -1 - united([*found, job.nodes_of(lines)])])
    if not len(features):
        raise at.error("A surface on this line is empty. Fill it, or remove the line.")
    return features


def _patches(surfaces: list[np.ndarray], alone: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Their features, and [surface, patch]: whether one holds the other."""
    every = united(surfaces)
    # Faces, nodes and each feature that must be alone start apart.
    number = np.where(np.isin(every, alone), every - 1, every >= 0)
    for surface in surfaces:
        number = np.unique(2 * number + np.isin(every, surface), return_inverse=True)[1]
    order = np.argsort(number, kind="stable")
    patches = np.split(every[order], np.flatnonzero(np.diff(number[order])) + 1)
    firsts = [patch[0] for patch in patches]
    return patches, np.array([np.isin(firsts, surface) for surface in surfaces])


def _region(job: Job, patches: list[np.ndarray], chosen: np.ndarray) -> Region:
    features = united(patches[k] for k in np.flatnonzero(chosen))
    faces = features[features >= 0]
    nodes = united([sets.nodes_on(job, faces), -1 - features[features < 0]])
    return Region(nodes, faces=sets.corners_of(job, faces))


def add_contacts(job: Job) -> None:
    if any(job.parsed[section.kind.material].failure for section in job.gathered["sections"]):
        for card in job.gathered["nodal erosion"]:
            job.findings.refuse(card.at, "NODAL EROSION=YES: the nodes of failed shells touch on")
    rules: list[Pairing] = [rule for kind in (*GENERAL, "pairs") for rule in job.gathered[kind]]
    if job.gathered["general"] and not job.gathered["inclusions"]:
        job.findings.note("*CONTACT has no *CONTACT INCLUSIONS, and so does nothing")
    frictions = {body.reference: np.full(len(job.points), -1.0) for body in _planes(job)}
    sides: Sides = {}
    if rules:
        patches, tables = _tables(job, rules, sides)
        firsts = np.array([patch[0] for patch in patches])
        is_plane = np.isin(-1 - firsts, list(frictions))
        for table in tables:  # the later prevails, as it does in the model
            for k in np.flatnonzero(is_plane):
                for value in np.unique(table[k][table[k] >= 0]):
                    nodes = _region(job, patches, (table[k] == value) & ~is_plane).nodes
                    frictions[-1 - firsts[k]][nodes] = value
            table[is_plane] = table[:, is_plane] = -1
            if (table[np.ix_(firsts < 0, firsts < 0)] >= 0).any():
                job.findings.refuse(
                    rules[0].at,
                    "contact of beams, trusses or nodes with one another: exclude it, or pair them "
                    "with the faces of solids or shells only",
                )
            _add_table(job, patches, table)
        job.findings.note(
            "contact is by xdyna's own penalty, undamped, between nodes and faces: edges that "
            "cross between their nodes do not touch"
        )
        if job.on_beams[-1 - united(patch[patch < 0] for patch in patches)].any():
            job.findings.note("beams touch at their nodes, with half their least size as a radius")
    for body in _planes(job):
        planes.add_plane(job, body, frictions[body.reference], sides.get(body.reference, set()))


def _tables(job: Job, rules: list[Pairing], sides: Sides) -> tuple[list[np.ndarray], np.ndarray]:
    """[general contact or contact pairs, patch, patch]: the friction, or −1 for no contact."""
    named = {id(surface): (surface, rule.at) for rule in rules for surface in rule[:2]}
    touching = {id(s) for k in ("inclusions", "pairs") for r in job.gathered[k] for s in r[:2]}
    surfaces = [_features(job, *named[k], sides if k in touching else {}) for k in named]
    patches, holds = _patches(surfaces, -1 - np.array([b.reference for b in _planes(job)], int))
    rows, tables = dict(zip(named, holds, strict=True)), np.full((2, *[len(patches)] * 2), -1.0)
    for kind in (*GENERAL, "pairs"):
        for first, second, friction, at in job.gathered[kind]:
            if kind in GENERAL[1:] and any(each and each.of_nodes for each in (first, second)):
                job.findings.refuse(at, f"a surface of nodes in the {kind} of general contact")
            between = np.outer(rows[id(first)], rows[id(second)])
            between |= between.T
            if kind == "assignments":
                between &= tables[0] >= 0
            if kind == "pairs":
                tables[0][between] = -1
            tables[int(kind == "pairs")][between] = -1 if kind == "exclusions" else friction
    return patches, tables


def _add_table(job: Job, patches: list[np.ndarray], table: np.ndarray) -> None:
    """Patches that touch the same others alike share one Contact."""
    for friction in np.unique(table[table >= 0]).tolist():
        alike = table == friction
        left = alike.copy()
        while left.any():
            others = alike[left.any(axis=1).argmax()]
            own = alike[:, others].all(axis=1)
            left &= ~(np.outer(own, others) | np.outer(others, own))
            other = None if (own == others).all() else _region(job, patches, others)
            job.additions.append(Contact(_region(job, patches, own), other, friction))
