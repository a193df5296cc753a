"""Edges that let waves out: dashpots, and layers of graded damping.

Both put a damping matrix C on some nodes. It acts on the velocity at the whole step, which is
solved for node by node, so however strong it is it costs no time step.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.kernels.batch import Batch
from xdyna.kernels.item import Outcome
from xdyna.loads import face
from xdyna.loads.load import Body
from xdyna.mesh.mesh import nodes_of
from xdyna.mesh.selection import RegionLike, checked_region, label, select_faces
from xdyna.tensor import Scalar, Sym, Vec, cofactors, combine, dot

GRADING = 2  # the power of the depth by which a layer's damping rises
ATTENUATION = 6.0  # nepers, for the fastest wave on its way in and out again


@dataclasses.dataclass(frozen=True)
class Dashpots:
    """Viscous edges (Lysmer and Kuhlemeyer 1969), exact for a plane wave met squarely."""

    region: RegionLike

    def __post_init__(self) -> None:
        checked_region(self.region)


@dataclasses.dataclass(frozen=True)
class AbsorbingLayer:
    """Damping that rises towards the region's outer faces, within `thickness` of them.

    Make it at least twice as thick as the longest wave is long.
    """

    region: RegionLike
    thickness: float

    def __post_init__(self) -> None:
        checked_region(self.region)
        thickness = checks.number("An absorbing layer's thickness", self.thickness, above=0)
        checks.settle(self, thickness=thickness)


class Medium(NamedTuple):
    """Some cells, as small waves see them."""

    cells: np.ndarray
    density: float
    stiffness: np.ndarray  # [6, 6]; in plane stress, with σzz eliminated

    def acoustic_tensor(self, normals: np.ndarray) -> np.ndarray:
        """C_ijkl n_j n_l, whose eigenvalues are ρc² of the plane waves along n."""
        d = normals.shape[-1]
        slots = np.array([list(Sym(range(6)).row(i, d)) for i in range(d)])
        tensor = self.stiffness[slots[:, :, None, None], slots]
        return np.einsum("ijkl,...j,...l->...ik", tensor, normals, normals)

    def speeds(self, dimension: int) -> np.ndarray:
        """Of the plane waves along the axes."""
        return np.sqrt(np.linalg.eigvalsh(self.acoustic_tensor(np.eye(dimension))) / self.density)


def _dashpots(body: Body, media: Sequence[Medium], given: Dashpots) -> tuple[np.ndarray, ...]:
    """Each face's impedance √(ρΓ), times the area that each of its corners stands for."""
    faces = select_faces(body.mesh, given.region)
    areas = face.corner_areas(body, faces)
    sizes = np.linalg.norm(areas, axis=2, keepdims=True)
    normals, d = areas / np.where(sizes > 0, sizes, 1), body.mesh.dimension
    matrices = np.zeros((*areas.shape, d))
    for medium in media:
        own = np.isin(faces.cells, medium.cells)
        moduli, modes = np.linalg.eigh(medium.acoustic_tensor(normals[own]))
        impedances = np.sqrt(medium.density * np.maximum(moduli, 0)) * sizes[own]
        matrices[own] = np.einsum("...im,...m,...km->...ik", modes, impedances, modes)
    return faces.nodes.ravel(), matrices.reshape(-1, d, d)


def depths(body: Body, layer: AbsorbingLayer) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in the layer, and how far in each is: 0 where it starts, and 1 at the edge."""
    points, faces = body.mesh.points, select_faces(body.mesh, layer.region)
    edge, reach = points[np.unique(faces.nodes)], layer.thickness
    near = (points >= edge.min(axis=0) - reach) & (points <= edge.max(axis=0) + reach)
    nodes = np.flatnonzero(near.all(axis=1) & (body.mass[: len(points)] > 0))
    distances = scipy.spatial.KDTree(edge).query(points[nodes], distance_upper_bound=reach)[0]
    inside = np.isfinite(distances)
    if inside.sum() in (len(edge), len(body.mesh.regions["all"].nodes)):
        fault = "less than one element" if inside.sum() == len(edge) else "the whole body"
        raise XdynaError(
            f"The absorbing layer on {label(layer.region)} covers {fault}. Check its thickness: "
            "it lies inside the mesh, and should be two wavelengths or more."
        )
    return nodes[inside], 1 - distances[inside] / reach


def fastest_speed(body: Body, media: Sequence[Medium], nodes: np.ndarray) -> float:
    present = (m for m in media if np.isin(nodes_of(body.mesh, m.cells), nodes).any())
    return max(medium.speeds(body.mesh.dimension).max() for medium in present)


def _layer(body: Body, media: Sequence[Medium], given: AbsorbingLayer) -> tuple[np.ndarray, ...]:
    """C = αm. A wave of speed c fades as exp(−∫ α/2c dx) (Rajagopal et al. 2012)."""
    nodes, depth = depths(body, given)
    strongest = ATTENUATION * (GRADING + 1) * fastest_speed(body, media, nodes) / given.thickness
    drags = strongest * depth**GRADING * body.mass[nodes]
    return nodes, drags[:, None, None] * np.eye(body.mesh.dimension)


def dampers(body: Body, media: Sequence[Medium], given: Sequence[Any]) -> Batch | None:
    if not given:
        return None
    for edge in given:
        cells = select_faces(body.mesh, edge.region).cells
        if not np.isin(cells, np.concatenate([[], *(medium.cells for medium in media)])).all():
            raise XdynaError(
                f"{type(edge).__name__} on {label(edge.region)} meets a hyperelastic part, whose "
                "wave speeds change with its stretch. Make the part at that edge Elastic."
            )
    each = [(_dashpots if isinstance(a, Dashpots) else _layer)(body, media, a) for a in given]
    nodes, matrices = map(np.concatenate, zip(*each, strict=True))
    nodes, row = np.unique(nodes, return_inverse=True)
    summed = np.zeros((len(nodes), *matrices.shape[1:]))
    np.add.at(summed, row, matrices)
    return Batch(damp_node, nodes[:, None], None, summed, Vec([0.0] * body.mesh.dimension))


def damp_node(nodes: Any, matrix: jax.Array, before: Vec, shared: tuple[Scalar, Scalar]) -> Outcome:
    """v(n) = v(n−½) + (Δt/2) [(f − C v(n))/m − α v(n)]. The state is the drag, C v(n)."""
    (dt, alpha), d = shared, len(before)
    (force,), (velocity,), (inverse,) = (nodes[k] for k in ("force", "velocity", "inverse_mass"))
    damping = [Vec(row) for row in matrix]
    reach = inverse * (dt / 2)
    diagonal = [jnp.where(each > 0, 1 + alpha * dt / 2, 1) for each in inverse]
    rows = [
        damping[i] * reach[i] + Vec(diagonal[i] if i == j else 0.0 for j in range(d))
        for i in range(d)
    ]
    columns = cofactors(rows)
    undamped = [v + r * f for v, r, f in zip(velocity, reach, force, strict=True)]
    now = combine(undamped, columns) * (1 / dot(rows[0], columns[0]))
    drag = Vec(dot(row, now) for row in damping)
    # Every copy of a shared node is damped alike, and the owner's, which has the mass, counts.
    work = jnp.where(nodes["mass"][0][0] > 0, 0.5 * dt * dot(before + drag, velocity), 0)
    return Outcome(drag, {"force": (-drag,)}, {"damping": work})
