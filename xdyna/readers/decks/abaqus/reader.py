"""Run the handlers over a job's cards, stage by stage."""

import warnings
from pathlib import Path

import numpy as np

from xdyna.errors import XdynaError, XdynaWarning, listing
from xdyna.mesh.mesh import Mesh
from xdyna.model.model import Model
from xdyna.readers.decks.abaqus import (
    assembly,
    bodies,
    geometry,
    loads,
    materials,
    output,
    pairings,
    references,
    sections,
    sets,
    springs,
    structure,
    supports,
    ties,
)
from xdyna.readers.decks.abaqus.element_types import RUNNABLE
from xdyna.readers.decks.abaqus.job import SURFACE, Job, Scope
from xdyna.readers.decks.abaqus.registry import RULES, Stage, admitted
from xdyna.readers.decks.abaqus.syntax import Card, cards_of, key
from xdyna.readers.decks.conditions import Conditions
from xdyna.readers.decks.findings import Findings

Entries = list[tuple[Scope, Card]]
_SHELL = "Belytschko-Tsay's, with warping, thinning and xdyna's own hourglass control"
_OWN_WAY = {
    "C3D8I": "C3D8I runs as the one-point hexahedron, which is exact in pure bending",
    "PIPE31": "PIPE31 runs as a beam, with no hoop stress",
    "C3D10M": "C3D10M runs as the plain ten-node tetrahedron",
    "C3D4": "C3D4 averages the change of volume at its nodes, and so locks less than in Abaqus",
    **dict.fromkeys(("CPE3", "CAX3"), "triangles average the change of volume at their nodes"),
    **dict.fromkeys(("C3D8R", "CPS4R", "CPE4R", "CAX4R"), "hourglass control is xdyna's own"),
    **dict.fromkeys(("S4R", "S4RS", "S4RSW"), f"four-node shells are {_SHELL}"),
    "S4": f"S4 is not fully integrated, but {_SHELL}",
    **dict.fromkeys(("S3", "S3R", "S3RS"), "three-node shells are xdyna's own, for finite strain"),
    "M3D4R": "M3D4R is fully integrated, as M3D4 is",
}


def read_mesh(path: Path) -> Mesh:
    job, left_out = _arranged(path), []
    entries = []
    for scope, card in job.entries:
        if card.key == "*SURFACE" and (
            not admitted(card, Findings()) or card.choice("TYPE", "") in sets.ANALYTICAL
        ):
            left_out.append(f"the surface {card.get('NAME')}")
        elif card.key in geometry.MESH_MAKERS or _stage(card) <= Stage.SURFACES:
            entries += [(scope, card)] if admitted(card, job.findings) else []
    if job.findings.refusals:
        what, (at, *_) = next(iter(job.findings.refusals.items()))
        raise at.error(
            f"xdyna does not support {what}, and the mesh would be wrong without it. Export the "
            "mesh with every node and element written out."
        )
    _build_mesh(job, entries)
    for surface in (each for scope in job.scopes for each in scope.sets[SURFACE].values()):
        unknown = (side for _, side in surface.edges if side not in ("E1", "E2", "E3", "E4"))
        left_out += [f"the side {side[:20]} of the surface {surface.name}" for side in unknown]
    kinds = [f"{len(b.nodes):,} {b.type.name} elements" for b in job.blocks if not b.type.cell]
    if kinds or left_out:
        message = f"{path}: the mesh leaves out {listing([*kinds, *dict.fromkeys(left_out)], 20)}."
        warnings.warn(message, XdynaWarning, stacklevel=3)
    return job.mesh


def read_model(path: Path, units: str | None) -> Model:
    job = _arranged(path, units)
    entries = _admitted(job)
    _run(job, entries, Stage.DEFINITIONS)
    materials.read_materials(job)
    try:
        _build_mesh(job, entries)
    except XdynaError:
        job.findings.require_none_refused()
        raise
    job.conditions, job.temperatures = Conditions(job.mesh), np.zeros(len(job.points))
    _run(job, entries, Stage.BODIES)
    bodies.settle(job)
    for stage in (Stage.INITIAL, Stage.MODEL, Stage.OUTPUT):
        _run(job, entries, stage)
    plane, parts = sections.plane_of(job), sections.parts_of(job, job.step) if job.step else []
    loads.apply_gravity(job)
    _require_sound(job)
    sections.require_one_section_each(job)
    with job.blaming(job.at):
        model = Model(job.mesh, job.units, **plane)
    sections.add_parts(job, model, parts)
    _connect(job)
    walls = (wall for body in job.bodies.values() for wall in body.walls)
    model.add(*job.conditions.additions(), *job.additions, *job.gathered["ties"], *walls)
    model._settings = {"frames": output.FRAMES} | job.settings
    model._remarks = [*job.heading[:3], *job.findings.remarks()]
    return model


def _connect(job: Job) -> None:
    """What needs a sound job to be judged. The supports decide what a reference node can bear."""
    ties.check_sheets(job)
    held = supports.apply_boundaries(job)
    supports.apply_velocities(job)
    loads.apply_forces(job)
    references.apply_masses(job)
    springs.add_springs(job)
    pairings.add_contacts(job)
    job.findings.require_none_refused()
    output.add_histories(job, held)


def _arranged(path: Path, units: str | None = None) -> Job:
    job, cards = Job(path, units), cards_of(path)
    for card in cards:
        if _stage(card) == Stage.STRUCTURE and not admitted(card, job.findings):
            job.findings.require_none_refused()
    structure.arrange(job, cards)
    return job


def _stage(card: Card) -> Stage:
    return RULES[card.key].stage if card.key in RULES else Stage.OUTPUT


def _admitted(job: Job) -> Entries:
    """The entries that can be handled. The others are refused."""
    verdicts: dict[Card, bool] = {}
    ended, before = False, ""
    for _, card in job.entries:
        if card in verdicts:
            continue
        rule, in_step = RULES.get(card.key), card in job.in_step
        waits = card.key in materials.OTHER_OPTIONS or (rule is not None and rule.lazy)
        verdicts[card] = waits or admitted(card, job.findings) or card.key == "*STEP"
        late = ended and not in_step and card.key != "*STEP" and _stage(card) != Stage.OUTPUT
        if late or (rule and rule.in_step not in (None, in_step)):
            where = "inside" if in_step else "after" if late else "outside"
            job.findings.refuse(card.at, f"{card.name} {where} the step")
        ended |= card.key == "*STEP"
        if card.key == "*DAMPING" and before.startswith(("*BEAM", "*TRANSVERSE")):
            job.findings.refuse(card.at, "*DAMPING of a beam section: use a *MATERIAL")
        before = card.key
        if card.key == "*ELEMENT" and (name := key(card.get("TYPE"))):
            if name not in RUNNABLE:
                job.findings.refuse(card.at, f"*ELEMENT, TYPE={name[:20]}")
            elif name in _OWN_WAY:
                job.findings.note(_OWN_WAY[name])
    return [entry for entry in job.entries if verdicts[entry[1]]]


def _run(job: Job, entries: Entries, stage: Stage) -> None:
    """A fault in the mesh stops the reading. After any other it goes on, to find every refusal."""
    done = set()
    for job.scope, card in entries:
        rule = RULES.get(card.key)
        if stage == Stage.SETS and card.key in ("*NODE", "*ELEMENT"):
            sets.defined_with(job, card)
        elif stage == Stage.DEFINITIONS and card in done:  # in a part with several instances
            continue
        elif stage == Stage.DEFINITIONS and (rule is None or rule.stage == Stage.MATERIAL):
            with job.going_on():
                job.attach(card, "*MATERIAL")
        elif rule is None or rule.stage != stage:
            continue
        elif rule.keyword.handler is None:
            job.findings.skip(rule.keyword.name)
        elif stage <= Stage.SURFACES:
            rule.keyword.handler(job, card)
        else:
            with job.going_on():
                rule.keyword.handler(job, card)
        done.add(card)


def _build_mesh(job: Job, entries: Entries) -> None:
    _run(job, entries, Stage.NODES)
    assembly.join_nodes(job)
    _run(job, entries, Stage.ELEMENTS)
    assembly.join_elements(job)
    _run(job, entries, Stage.SETS)
    _run(job, entries, Stage.SURFACES)
    job.mesh = assembly.with_regions(job)


def _require_sound(job: Job) -> None:
    """Refusals come first, since other faults often follow from them."""
    job.findings.require_none_refused()
    if job.fault is not None:
        raise job.fault
    if job.step is None or job.step.until is None:
        raise (job.step.card.at if job.step else job.at).error(
            "The job has no *STEP with *DYNAMIC, EXPLICIT, so there is nothing to run. Add one, "
            "check that the file is whole, or take the mesh alone with xd.read_mesh."
        )
