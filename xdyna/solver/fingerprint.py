"""What makes one model differ from another, in few enough numbers to keep with a checkpoint.

It describes what the user declared, and compares numbers to a tolerance, so that another release or
processor, which rounds differently, still recognises the model.
"""

import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from xdyna.constitutive.material import Law
from xdyna.errors import listing
from xdyna.loads.sampling import sampled
from xdyna.mesh.mesh import chunks
from xdyna.model.model import Model
from xdyna.model.parts import BeamPart
from xdyna.solver.discretise import Discretisation
from xdyna.solver.provenance import declared

TOLERANCE = 1e-12
LONGEST_LIST = 6  # of numbers that are kept as they are
_ALONG_A_PATH = "the path of the material's number"  # some checkpoints have none


def _digest(given: Any) -> dict[str, Any]:
    values = np.asarray(given).ravel()
    if values.dtype.kind != "f":
        check = 0
        for chunk in chunks(len(values)):
            check = zlib.crc32(values[chunk].astype("<i8").tobytes(), check)
        return {"size": len(values), "check": check}
    sums = np.zeros(2)
    for chunk in chunks(len(values)):
        weights = 1 + (np.arange(chunk.start, chunk.stop) * 40_503 % 65_521) / 65_521
        sums += weights @ values[chunk], weights @ abs(values[chunk])
    return {"size": len(values), "sum": float(sums[0]), "scale": float(sums[1])}


def _flat(title: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, own in value.items():
            if key not in ("mass", "added_mass") or not title.startswith("part"):  # derived
                yield from _flat(title if key == "type" else f"{title} {key}", own)
    elif isinstance(value, str):  # a function is known by what it selects, not by its line
        yield title, "a function" if value.startswith("<function") else value
    elif isinstance(value, list | tuple):
        numbers = np.array([x for x in jax.tree.leaves(value) if not isinstance(x, str)], float)
        yield title, numbers.tolist() if len(numbers) <= LONGEST_LIST else _digest(numbers)
    else:
        yield title, value


def fingerprint(
    model: Model,
    discrete: Discretisation,
    options: Mapping[str, Any],
    more: Mapping[str, Any],
    span: float,
) -> dict[str, Any]:
    """`more` holds further arrays. Histories are compared from time zero to `span`."""
    described, mesh = declared(model, discrete), discrete.mesh
    facts = {name: described.get(name) for name in ("units", "plane", "thickness")}
    probes = ("probes", "bar_probes", "beam_probes", "strain_probes")
    for kind in ("parts", "conditions", "preloads", *probes):
        noun = kind[:-1].replace("_", " ")
        facts |= {f"{noun} {k}": each for k, each in enumerate(described[kind], 1)}
    arrays = {
        **more,
        "the mesh's points": mesh.points,
        **{f"the mesh's {name} cells": table for name, table in mesh.cells.items()},
        **{f"the elements of part {k}": part.cells for k, part in enumerate(discrete.parts, 1)},
        "the masses": discrete.body.mass,
        "the held nodes": discrete.restraints.held,
        **{f"the nodes of load {k}": a.batch.nodes for k, a in enumerate(discrete.loadings, 1)},
        **{f"the nodes of reaction {k!r}": a.nodes for k, a in discrete.reactions.items()},
    }
    if discrete.restraints.amplitude is not None:
        arrays["the prescribed velocities"] = discrete.restraints.amplitude
    if discrete.initial_velocities:
        arrays["the initial velocity"] = discrete.initial_velocity()
    if discrete.ties:
        arrays["the embedded nodes"] = discrete.ties.nodes[:, 0]
    arrays |= _connected(discrete)
    for part in discrete.parts:
        if isinstance(part.law, Law) and (values := part.law.sampled()) is not None:
            arrays[f"the material's function in part {part.label}"] = values
        if isinstance(part.law, Law) and (path := part.law.sampled_path()) is not None:
            for k, column in enumerate(path.T):
                arrays[f"{_ALONG_A_PATH} {k + 1} in part {part.label}"] = column
    if discrete.dampers:
        arrays["the absorbing nodes"] = discrete.dampers.nodes
    for k, loading in enumerate(discrete.loadings, 1):
        if loading.history:  # the others are described in full
            data = jax.tree.leaves(loading.batch.data)
            arrays[f"the sizes of load {k}"] = np.concatenate(data, axis=None)
    histories = [*discrete.restraints.histories, *(each.history for each in discrete.loadings)]
    arrays |= {
        f"history {k}": np.nan_to_num(sampled(h, span)) for k, h in enumerate(histories, 1) if h
    }
    flat = dict(pair for name, value in {**options, **facts}.items() for pair in _flat(name, value))
    return flat | {name: _digest(values) for name, values in arrays.items()}


def _connected(discrete: Discretisation) -> dict[str, Any]:
    joints, surfaces, bodies = discrete.connections
    arrays = {f"the nodes of spring or plane {k}": a.batch.nodes for k, a in enumerate(joints, 1)}
    for k, meeting in enumerate(surfaces.meetings if surfaces else (), 1):
        arrays[f"contact surface {k}"] = np.r_[meeting.nodes, meeting.faces]
    if bodies:
        arrays["the rigid bodies"] = np.array(bodies.members[:2])
    if removed := [group.cells for group in discrete.groups if group.removal is not None]:
        arrays["the removed elements"] = np.concatenate(removed)
    beams = (part for part in discrete.parts if isinstance(part, BeamPart))
    return arrays | {f"the orientation of the beams {part.label}": part.axes for part in beams}


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict) and "sum" in old and "sum" in new:
        gap = max(abs(old[key] - new[key]) for key in ("sum", "scale"))
        return old["size"] == new["size"] and gap <= TOLERANCE * old["scale"]
    if isinstance(old, float | list) and type(old) is type(new) and np.shape(old) == np.shape(new):
        return bool((abs(np.subtract(old, new)) <= TOLERANCE * np.abs(old).max(initial=0)).all())
    return old == new


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """Empty for the same model. An option that only a later release knows is None by default."""

    def told(name: str) -> str:
        was, now = old.get(name), new.get(name)
        if isinstance(was, dict) or isinstance(now, dict):
            return f"{name} changed"
        return "{} was {} and is {}".format(
            name, *("absent" if a is None else a for a in (was, now))
        )

    if not any(name.startswith(_ALONG_A_PATH) for name in old):
        new = {k: a for k, a in new.items() if not k.startswith(_ALONG_A_PATH)}
    return listing((told(k) for k in {**old, **new} if not _same(old.get(k), new.get(k))), 4)
