"""What acts on a reference node is carried over to its body, exactly or not at all.

That node mostly belongs to no element, and so has no place in the model. Another moves just as it
does if no rotation that the body is free to make can swing the arm between the two.
"""

import numpy as np

from xdyna.constraints.rigid import Rigid
from xdyna.constraints.supports import AXES
from xdyna.elements import undeformed
from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Region
from xdyna.model.requests import Damping, MassScaling
from xdyna.readers.decks.abaqus.job import NODE, Body, Job
from xdyna.readers.decks.abaqus.syntax import Card

NEAR = 1e-5  # of a body's size
_REMEDY = "put it on a node of the body, or hold its rotations"


def _arms(job: Job, body: Body) -> np.ndarray:
    """From the reference node, over the body's size, and without what cannot swing."""
    arms = (job.points[body.nodes] - body.point)[:, : job.mesh.dimension]
    swings = [any(axis != k for axis in body.free) for k in range(job.mesh.dimension)]
    return arms * swings / (abs(arms).max(initial=0) or 1)


def twins(job: Job, body: Body, axis: int | None = None) -> np.ndarray:
    """Nodes that move as the reference node does: along `axis`, or in every way."""
    if not len(body.nodes) or set(body.free) <= {axis}:
        return body.nodes
    gaps = np.linalg.norm(_arms(job, body), axis=1)
    return body.nodes[[gaps.argmin()] if gaps.min() <= NEAR else []]


def _masses(job: Job) -> np.ndarray:
    """Of each node, as the model will lump them."""
    if "nodal masses" in job.parsed:
        return job.parsed["nodal masses"]
    rings, mass = any(b.type.plane == "axisymmetric" for b in job.blocks), np.zeros(len(job.points))
    with job.blaming(job.at):
        volumes = undeformed.checked_volumes(job.mesh, rings)
    for section in job.gathered["sections"]:
        kind, given = section.kind, job.parsed[section.kind.material]
        for block in job.blocks_of(section.cells):
            cells = block.own(section.cells)
            table = block.nodes[cells - block.first]
            if block.type.is_solid:
                shape = undeformed.shape_of(str(block.type.cell), rings)
                shares = undeformed.mass_shares(shape, job.mesh.points, table)
                amounts = volumes[cells, None] * shares * (section.thickness or 1)
            elif block.type.is_sheet:
                amounts = (volumes[cells] * job.thicknesses[cells])[:, None]
                amounts = amounts * block.corner_shares(cells)
            else:
                area = kind.area or kind.profile.options(job, given)["section"].area
                amounts = np.linalg.norm(np.diff(job.points[table], axis=1), axis=2) * area / 2
            np.add.at(mass, table, amounts * given.elastic["density"])
    for nodes, amount, _ in job.gathered["weights"]:
        np.add.at(mass, nodes, amount)
    return job.parsed.setdefault("nodal masses", mass)


def _centre(job: Job, body: Body) -> np.ndarray:
    return np.average(job.points[body.nodes], axis=0, weights=_masses(job)[body.nodes])


def _is_at_centre(job: Job, body: Body) -> bool:
    """Ties, embedded bars and mass scaling would move the centre."""
    scaled = any(isinstance(each, MassScaling) for each in job.additions)
    if scaled or job.gathered["ties"] or job.gathered["embedded"]:
        return False
    shift = _masses(job)[body.nodes] @ _arms(job, body) / _masses(job)[body.nodes].sum()
    return bool(np.linalg.norm(shift) <= NEAR)


def carry_supports(job: Job, body: Body, chosen: np.ndarray, still: int) -> None:
    """`chosen` numbers the motion of each [node, freedom]: −1 if it is free, `still` if held."""
    dimension, own, before = job.mesh.dimension, chosen[body.reference].copy(), chosen[body.members]
    body.free = [axis for axis in (range(3) if dimension == 3 else [2]) if own[3 + axis] != still]
    body.bound = own >= 0
    chosen[body.members] = chosen[body.reference] = -1
    if body.plane is not None:
        if body.free or (own[:dimension] != still).any():
            job.findings.refuse(
                body.at, "a rigid surface that can move: fix it, or use solids or shells"
            )
        return
    damped = any(isinstance(each, Damping) and each.mass for each in job.additions)
    if damped and body.has_elements and (body.free or (own[:dimension] != still).any()):
        job.findings.refuse(body.at, "*DAMPING with ALPHA, which would slow this rigid body too")
    if body.centred:
        body.point = _centre(job, body)
    for axis in np.flatnonzero(body.bound[:dimension]).tolist():
        if len(nodes := twins(job, body, axis)):
            chosen[nodes, axis] = own[axis]
        elif own[axis] == still and _is_at_centre(job, body):
            body.held += AXES[axis]
        else:
            job.findings.refuse(body.at, f"a support on a reference node off the body: {_REMEDY}")
    if dimension == 3:
        chosen[body.nodes, 3:] = own[3:]
    else:
        _check_plane_motion(job, body, own[0] == still)
    extra = (before >= 0) & (before != chosen[body.members])
    extra = extra[:, :dimension].any(axis=1) | extra[:, 3:].any(axis=1) & job.rotates[body.members]
    if extra.any():
        job.findings.refuse(
            body.at,
            f"*BOUNDARY on the nodes {listing(job.ids[NODE][body.members[extra]])}, which follow a "
            "reference node: put it on that",
        )
    job.additions.append(Rigid(Region(body.nodes), body.held or None))


def _check_plane_motion(job: Job, body: Body, held_along_x: bool) -> None:
    """In 2D, only the supports of its nodes can keep a body from turning."""
    spans = np.ptp(job.points[body.nodes, :2], axis=0)
    levers = spans[::-1][body.bound[:2]]
    if body.bound[5] and (body.free or not (levers > 1e-3 * spans.max()).any()):
        job.findings.refuse(
            body.at,
            "a rigid body in 2D whose rotation is driven, or held with no support across it",
        )
    if any(b.type.plane == "axisymmetric" for b in job.blocks) and (body.free or not held_along_x):
        job.findings.refuse(body.at, "an axisymmetric rigid body without freedoms 1 and 6 held")


def force_shares(job: Job, body: Body, at: Place) -> np.ndarray:
    """Weights that give the reference point from the body's nodes, however it turns."""
    rows = np.vstack([np.ones(len(body.nodes)), _arms(job, body).T])
    wanted = np.eye(len(rows))[0]
    shares = np.linalg.lstsq(rows, wanted, rcond=1e-4)[0]
    if abs(rows @ shares - wanted).max() > NEAR:
        job.findings.refuse(at, f"a force on a reference node off the plane of its body: {_REMEDY}")
    return shares


def apply_masses(job: Job) -> None:
    for nodes, amount, at in job.gathered["weights"]:
        job.conditions.weigh(nodes[~job.is_reference[nodes]], amount)
        for body in job.bodies_at(nodes):
            if body.plane is not None:
                job.findings.note("the mass of a fixed rigid surface is unused")
            elif len(own := twins(job, body)):
                job.conditions.weigh(own, amount / len(own))
            else:
                job.findings.refuse(at, f"*MASS on a reference node off the body: {_REMEDY}")


def spring_end(job: Job, node: int, card: Card) -> int:
    """A node of an element, in the same place."""
    if (body := job.bodies.get(node)) is None or node in body.nodes:
        return node
    arms = np.linalg.norm(job.points[body.nodes] - body.point, axis=1)
    if len(arms) and arms.min() <= NEAR * arms.max():
        return int(body.nodes[arms.argmin()])
    job.findings.refuse(card.at, f"{card.name} on a reference node off the nodes of its body")
    return node


def carry_velocity(job: Job, body: Body, velocities: np.ndarray) -> None:
    """`velocities` is [node, freedom]. Supports override the reference node's."""
    given, arms = velocities[body.reference].copy(), job.points[body.nodes] - body.point

    def field(motion: np.ndarray) -> np.ndarray:
        return motion[:3] + np.cross(motion[3:], arms)

    own = velocities[body.nodes, :3]
    if ((own != 0) & ~np.isclose(own, field(given), 1e-5, 0)).any():
        job.findings.refuse(
            body.at, "an initial velocity of a rigid body's nodes: give it to the reference node"
        )
    given[body.bound] = 0
    velocities[body.nodes, :3], velocities[body.nodes, 3:] = field(given), given[3:]
