"""The output fields of one frame, in the user's numbering."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from xdyna import cluster, machine
from xdyna.elements.family import family
from xdyna.elements.linear import LinearSection, recover_stress
from xdyna.kernels.item import Nodal, Operands
from xdyna.loads.conwep import BlastState
from xdyna.mesh.mesh import chunks
from xdyna.mesh.selection import distinct
from xdyna.mesh.spectral import pieces_per_cell
from xdyna.solver.discretise import Discretisation
from xdyna.solver.freedoms import motion
from xdyna.solver.placement import Placement
from xdyna.solver.problem import CUT, PROBLEM, STATE, Problem, State, on_every_subdomain
from xdyna.solver.programs import Program
from xdyna.solver.step import beat_of
from xdyna.tensor import Sym, Vec

Frame = dict[str, np.ndarray]
BLAST_FIELDS = ("blast_pressure", "blast_impulse", "blast_peak")
OPTIONAL_FIELDS = ("plastic_strain", "damage", *BLAST_FIELDS)  # zero where nothing produces them


def varying_fields(model: Discretisation) -> set[str]:
    """Those, beside displacement and velocity, that something in the model produces."""
    names = {"stress", "von_mises", "pressure"}
    for section in (group.section for group in model.groups):
        names.update(family(section).fields(section, section.start()))
    names.update(["rotation"] if len(model.body.rotors.anchors) else [])
    blasted = any(isinstance(loading.batch.state, BlastState) for loading in model.loadings)
    return names.union(BLAST_FIELDS if blasted else ())


def _on_devices(problem: Problem, state: State) -> Any:
    def extract(problem: Problem, state: State) -> Any:
        (subdomain, physics), (fields, progress) = problem, state
        velocity = motion(
            fields.inertia, fields.kinetics, beat_of(physics, progress.clock)
        ).velocity
        groups = zip(physics.sections, physics.backend.unpack(fields.solids), strict=True)
        solids = [family(section).fields(section, own) for section, own in groups]
        nodes = {"displacement": Nodal(fields.kinetics.displacement, physics.dimension)}
        for own, kernel, section in zip(solids, subdomain.solids, physics.sections, strict=True):
            if isinstance(section, LinearSection):
                blank = physics.backend.repeated(section.unstressed(), kernel.capacity, jnp)
                operands = Operands(nodes, kernel.data, blank, section)
                found = physics.backend.apply(recover_stress, kernel.items, operands, {})
                own["stress"] = physics.backend.unpack(found.state)
        loads = [
            {name: getattr(faces, name) for name in BLAST_FIELDS}
            if isinstance(faces, BlastState)
            else {}
            for faces in physics.backend.unpack(fields.loads)
        ]
        return jax.tree.map(
            lambda a: jnp.asarray(a, physics.backend.real), (velocity, solids, loads)
        )

    return on_every_subdomain(extract, problem.physics, (PROBLEM, STATE), CUT)(problem, state)


def captured(placement: Placement, problem: Problem, state: State) -> Callable[[], Frame]:
    """Copy the fields that can change to the host. The function puts them in order, once."""
    velocity, solids, loads = jax.tree.map(_taken, Program(_on_devices)(problem, state))
    nodal = {"displacement": cluster.on_host(state.fields.kinetics.displacement)}
    return functools.partial(_arranged, placement, nodal | {"velocity": velocity}, solids, loads)


def _arranged(placement: Placement, nodal: Frame, solids: list[Any], loads: list[Any]) -> Frame:
    """It empties what it is given as it goes, to keep the peak of memory down."""
    model, real = placement.model, placement.backend.real
    dimension, cells = model.mesh.dimension, len(model.body.volumes)
    frame = {k: placement.subdomains.collect(nodal.pop(k), dimension) for k in list(nodal)}
    if len((rotors := model.body.rotors).anchors):
        turned = frame["displacement"][rotors.of_node] * (rotors.of_node >= 0)[:, None]
        frame = {name: values[: rotors.first] for name, values in frame.items()} | {
            "rotation": turned
        }
    pieces = pieces_per_cell(model.mesh)
    # By component, so that each takes up memory only as it is filled, and one of zeros never does.
    stress = np.zeros((6, cells, pieces), real)
    for group, seats, fields in zip(model.groups, placement.solids, solids, strict=True):
        components = list(fields.pop("stress", ()))
        for component in reversed(stress[: len(components)]):
            if components[-1].any():
                component[group.cells] = seats.collect(components[-1]).reshape(-1, pieces)
            components.pop()
            machine.return_freed_memory(cells * real.itemsize)
        for name in list(fields):
            values = fields.pop(name)
            values = np.column_stack(values.parts) if isinstance(values, Sym | Vec) else values
            if name not in frame:
                frame[name] = np.full((cells, *values.shape[1:]), name == "alive", real)
            frame[name][group.cells] = seats.collect(values)
    stress = frame["stress"] = stress.reshape(6, -1).T
    frame["pressure"] = np.empty(len(stress), real)
    mises = frame.setdefault("von_mises", np.zeros(len(stress), real))  # a shell gives its largest
    for chunk in chunks(len(stress)):
        tensor = Sym(stress[chunk].T)
        mises[chunk] = np.maximum(mises[chunk], np.sqrt(tensor.mises_squared()))
        frame["pressure"][chunk] = -tensor.trace() / 3
    frame |= {name: a.repeat(pieces) for name, a in _blast_fields(placement, loads).items()}
    if ties := model.ties:  # the velocity of a tied node is half a step old
        tied = frame["alive"][ties.cells] > 0 if "alive" in frame else slice(None)
        hosts = frame["velocity"][ties.nodes[tied, 1:]]
        frame["velocity"][ties.nodes[tied, 0]] = np.einsum("th,thi->ti", ties.weights[tied], hosts)
    return frame


def _taken(array: jax.Array) -> np.ndarray:
    """Moved to the host, leaving no copy behind."""
    values = cluster.on_host(array)
    array.delete()
    machine.return_freed_memory(values.nbytes)
    return values


def _blast_fields(placement: Placement, loads: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Summed over the charges on each face; a cell shows its most loaded face."""
    every = zip(placement.model.loadings, placement.loads, loads, strict=True)
    blasts = [(loading.batch, seats, fields) for loading, seats, fields in every if fields]
    if not blasts:
        return {}
    nodes = np.concatenate([batch.nodes for batch, _, _ in blasts])
    faces = 2 * distinct(nodes) + (nodes[:, 1] > nodes[:, -1])  # a sheet's two sides stay apart
    cells = np.concatenate([batch.cells for batch, _, _ in blasts if batch.cells is not None])
    frame = {}
    for name in BLAST_FIELDS:
        values = np.concatenate(
            [seats.collect(np.asarray(fields[name])) for _, seats, fields in blasts]
        )
        on_faces = np.bincount(faces, values)[faces].astype(values.dtype)
        if name == "blast_peak":  # of the strongest charge, since peaks need not coincide
            on_faces = values
        highest, lowest = np.zeros((2, len(placement.model.body.volumes)), values.dtype)
        np.maximum.at(highest, cells, on_faces)
        np.minimum.at(lowest, cells, on_faces)
        frame[name] = np.where(highest >= -lowest, highest, lowest)
    return frame
