"""Requests for output: the number of frames, and histories of nodes. The rest are skipped."""

import dataclasses

import numpy as np

from xdyna.errors import listing
from xdyna.mesh.locate import locate
from xdyna.mesh.mesh import Region
from xdyna.model.requests import Probe, Reaction
from xdyna.readers.decks.abaqus import references
from xdyna.readers.decks.abaqus.job import NODE, Job, Members, united
from xdyna.readers.decks.abaqus.registry import Stage, keyword, output_only
from xdyna.readers.decks.abaqus.syntax import Card, key

FRAMES = 20  # Abaqus/Explicit's default
MOST_FRAMES = 10_000
MOST_PROBED = 500  # nodes of one set
MOST_HISTORIES = 50

output_only(
    *("*PREPRINT", "*PRINT", "*MONITOR", "*DIAGNOSTICS", "*FILE OUTPUT", "*FILE FORMAT"),
    *("*ELEMENT OUTPUT", "*EL PRINT", "*EL FILE", "*NODE FILE", "*TIME POINTS"),
    *("*ENERGY OUTPUT", "*ENERGY PRINT", "*ENERGY FILE", "*INCREMENTATION OUTPUT"),
    *("*CONTACT OUTPUT", "*CONTACT PRINT", "*CONTACT FILE", "*SECTION PRINT", "*SECTION FILE"),
    *("*INTEGRATED OUTPUT", "*INTEGRATED OUTPUT SECTION"),
)


@keyword("*FILTER", Stage.OUTPUT, None, note="skipped; refused with HALT")
@keyword("*RESTART", Stage.OUTPUT, None, note="skipped; refused with READ")
def harmless_unless_it_acts(job: Job, card: Card) -> None:
    for parameter in filter(card.has, ("READ", "HALT")):
        job.findings.refuse(card.at, f"{card.name}, {parameter}")
    job.findings.skip(card.name)


@keyword(
    "*OUTPUT",
    Stage.OUTPUT,
    None,
    "FIELD with NUMBER INTERVAL or TIME INTERVAL; HISTORY",
    note="frames hold xdyna's own fields, and histories every step",
)
def output(job: Job, card: Card) -> None:
    job.parsed["history"] = card.has("HISTORY")
    if not card.has("FIELD") or "until" not in job.settings:
        return
    frames: float = FRAMES
    if card.has("NUMBER INTERVAL"):
        frames = card.number("NUMBER INTERVAL")
    elif card.has("TIME INTERVAL") and card.number("TIME INTERVAL") > 0:
        frames = job.settings["until"] / card.number("TIME INTERVAL")
    elif card.has("TIME POINTS") or card.has("FREQUENCY"):
        job.findings.note("frames are evenly spaced in time")
    if frames > MOST_FRAMES:
        job.findings.note(f"frames are limited to {MOST_FRAMES:,}")
    frames = round(min(max(frames, 1), MOST_FRAMES))
    job.settings["frames"] = max(frames, job.settings.get("frames", 1))


@keyword("*NODE PRINT", Stage.OUTPUT, None, "as *NODE OUTPUT")
@keyword(
    "*NODE OUTPUT",
    Stage.OUTPUT,
    None,
    f"in a history, an NSET of up to {MOST_PROBED} nodes makes a probe, and RF a reaction",
    note="the reaction is the total on the set",
)
def node_output(job: Job, card: Card) -> None:
    if not card.get("NSET") or not (card.key == "*NODEPRINT" or job.parsed.get("history")):
        job.findings.skip(card.name)
        return
    members = job.members(NODE, card.get("NSET"), card.at)
    variables = {key(field) for row in card.rows() for field in row.fields if field}
    forces = {name for name in variables if name.startswith(("RF", "RT"))}
    if forces:
        job.gathered["reactions"].append(members)
    if variables - forces or not forces:
        job.gathered["probes"].append(members)


def add_histories(job: Job, held: np.ndarray) -> None:
    left, wanted = [], dict[tuple[str, str], np.ndarray]()
    for kind in ("probes", "reactions"):
        for members in {each.name: each for each in job.gathered[kind]}.values():
            if kind == "reactions" and _names_a_plane(job, members):
                continue
            nodes = _bearing(job, members) if kind == "reactions" else _followed(job, members)
            fits = held[nodes].any() if kind == "reactions" else 0 < len(nodes) <= MOST_PROBED
            if fits and len(wanted) < MOST_HISTORIES:
                wanted[kind, members.name] = nodes
            else:
                left.append(members.name)
    shared = _ambiguous(job, [nodes for (kind, _), nodes in wanted.items() if kind == "probes"])
    for (kind, name), nodes in wanted.items():
        if kind == "reactions":
            job.additions.append(Reaction(name, Region(nodes)))
        elif np.isin(nodes, shared).any():
            job.findings.note(f"{name} makes no probe, since another body shares its place")
        else:
            job.additions.append(
                Probe(name, job.mesh.points[nodes if len(nodes) > 1 else nodes[0]])
            )
    if left:
        job.findings.note(
            f"no history is kept of {listing(left)}: too many nodes or sets, or nothing to record"
        )


def _names_a_plane(job: Job, members: Members) -> bool:
    """The reaction at the reference node of a rigid surface is that surface's force on the rest."""
    body = job.bodies.get(members.rows[0]) if len(members.rows) == 1 else None
    if body is None or len(body.walls) != 1 or body.walls[0].name:
        return False
    body.walls[0] = dataclasses.replace(body.walls[0], name=members.name)
    return True


def _on_body(job: Job, nodes: np.ndarray) -> np.ndarray:
    return np.setdiff1d(nodes, job.conditions.unused(nodes), assume_unique=True)


def _followed(job: Job, members: Members) -> np.ndarray:
    """In order of id, with a node that moves alike for each reference node; or none at all."""
    nodes = united([_on_body(job, members.rows), members.rows[job.is_reference[members.rows]]])
    nodes = nodes[np.argsort(job.ids[NODE][nodes])]
    for k in np.flatnonzero(job.is_reference[nodes]):
        if not len(twins := references.twins(job, body := job.bodies[nodes[k]])):
            return nodes[:0]
        nodes[k] = twins[np.linalg.norm(job.points[twins] - body.point, axis=1).argmin()]
    return nodes


def _bearing(job: Job, members: Members) -> np.ndarray:
    """A body's reaction is its reference node's. None, if some of the total would be missed."""
    bodies = job.bodies_at(members.rows)
    if any(body.held or body.plane is not None for body in bodies):
        return members.rows[:0]
    own = np.setdiff1d(members.rows, united(body.nodes for body in job.bodies.values()))
    return united([_on_body(job, own), *(body.nodes for body in bodies)])


def _ambiguous(job: Job, lists: list[np.ndarray]) -> np.ndarray:
    """A probe is a place, and where two bodies touch it might follow the wrong one."""
    nodes = np.concatenate([np.empty(0, int), *lists])
    with np.errstate(all="ignore"):
        found = locate(job.mesh, job.mesh.points[nodes])
    own = (found.weights * (found.nodes == nodes[:, None])).sum(axis=1) > 0.999
    bars = [job.nodes_of(bars) for bars, _ in job.gathered["embedded"]]
    return np.setdiff1d(nodes[~own], np.concatenate([nodes[:0], *bars]))
