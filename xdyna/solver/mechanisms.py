"""Find static loads that would carry a piece of the model away."""

import numpy as np
import scipy

from xdyna.constraints.rigid import motions
from xdyna.errors import XdynaError
from xdyna.mesh.mesh import connected
from xdyna.solver.discretise import Discretisation


def require_supports(model: Discretisation, force: np.ndarray) -> None:
    """Pieces that springs or contact may hold are given the benefit of the doubt."""
    rotors, held, d = model.body.rotors, model.restraints.held, model.mesh.dimension
    joints, surfaces, bodies = model.connections
    tables = [*model.mesh.cells.values(), *(joint.batch.nodes for joint in joints)]
    tables += [np.column_stack([np.arange(rotors.first, rotors.end), rotors.anchors])]
    tables += [model.ties.nodes] if model.ties else []
    leaning = [joint.batch.nodes[:, 0] for joint in joints if joint.batch.nodes.shape[1] == 1]
    leaning += [np.flatnonzero(each.nodes) for each in (surfaces.meetings if surfaces else ())]
    if bodies:
        numbers, body = bodies.members[:2]
        tables += [np.column_stack([numbers, numbers[np.searchsorted(body, body)]])]
        leaning += [numbers[bodies.held.any(axis=1)[body]]]
    pieces = connected(rotors.end, tables)
    excused = pieces[np.concatenate([np.zeros(0, int), *leaning])]
    for piece in np.setdiff1d(pieces[force.any(axis=1)], excused):
        own = np.flatnonzero(pieces == piece)
        arms = np.pad(model.mesh.points[rotors.node_of(own)], ((0, 0), (0, 3 - d)))
        arms -= arms.mean(axis=0)
        sizes = np.full(len(own), abs(arms).max() or 1)
        modes = motions(arms, 1.0 * (own >= rotors.first), sizes, np)[:, :d]
        # A ring can only move along its axis.
        modes = modes[..., [1] if model.body.axisymmetric else [0, 1, 5] if d == 2 else slice(None)]
        resisted = (modes * np.where(own >= rotors.first, sizes, 1)[:, None, None])[held[own]]
        free = scipy.linalg.null_space(resisted.T @ resisted, 1e-12)
        pulls = np.einsum("nim,ni->nm", modes, force[own])
        if (abs(pulls.sum(axis=0) @ free) > 1e-5 * abs(pulls).max(axis=1).sum()).any():
            raise XdynaError(
                "The static loads cannot come to rest: the supports leave the body with node "
                f"{model.mesh.node_ids[own[0]]} free to move or turn under them. Add Fixed."
            )
