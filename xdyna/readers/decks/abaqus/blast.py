"""CONWEP incident waves, and the units that their factors state."""

import numpy as np

from xdyna import units as unit_systems
from xdyna.loads.conwep import Conwep
from xdyna.mesh.mesh import Region
from xdyna.readers.decks.abaqus import sets
from xdyna.readers.decks.abaqus.job import NODE, Job
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card, Row
from xdyna.units import LENGTH, MASS, STRESS, SYSTEMS, TIME

_PROPERTY = "*INCIDENT WAVE INTERACTION PROPERTY"


@keyword(_PROPERTY, Stage.DEFINITIONS, "NAME, TYPE=AIR BLAST|SURFACE BLAST")
def wave_property(job: Job, card: Card) -> None:
    job.define(card)
    if not card.get("TYPE") or any(card.rows()):
        job.findings.refuse(card.at, f"{_PROPERTY} for an acoustic wave")


@keyword(
    "*CONWEP CHARGE PROPERTY",
    Stage.DEFINITIONS,
    data="the mass of TNT and its factor to kg; the factors to m, s and Pa",
    note="the last three must be those of one of xdyna's systems of units",
)
def charge(job: Job, card: Card) -> None:
    job.attach(card, _PROPERTY)
    first, *rest = card.rows_or_blank(3)
    mass, factor = first.at_most(2).number(0, "The mass of TNT"), first.number(1, "Its factor", 1.0)
    if mass <= 0 or factor <= 0 or len(rest) > 1:
        raise card.at.error(
            "A charge has a mass and a factor above 0, and one more line of factors. Correct it."
        )
    job.parsed[card] = mass * factor
    if rest:
        _state_units(job, rest[0])
    else:
        job.gathered["unstated"].append(card)


def _state_units(job: Job, row: Row) -> None:
    """The mass factor is no guide: the charge may be given in any unit."""
    factors = [row.number(k, "Each factor", 1.0) for k in range(3)]
    for name, units in SYSTEMS.items():
        if np.allclose(factors, [units.in_si(d) for d in (LENGTH, TIME, STRESS)], 1e-3, 0):
            if job.units not in (None, name):
                raise row.at.error(
                    f"These factors mean the units {name!r}, not {job.units!r}. Correct one."
                )
            job.units = name
            return
    job.findings.refuse(row.at, f"CONWEP factors of none of the systems {', '.join(SYSTEMS)}")


@keyword(
    "*INCIDENT WAVE INTERACTION",
    Stage.MODEL,
    "PROPERTY, CONWEP",
    "surface, node of the charge, time of detonation, a scale factor of 1",
    note="the positive phase only, on the undeformed faces",
    in_step=True,
)
def incident_wave(job: Job, card: Card) -> None:
    if not card.has("CONWEP"):
        job.findings.refuse(card.at, "*INCIDENT WAVE INTERACTION without CONWEP")
        return
    wave, *charges = job.definition(_PROPERTY, card.required("PROPERTY"), card.at)
    if len(charges) != 1 or charges[0] not in job.parsed:
        raise wave.at.error("This needs one *CONWEP CHARGE PROPERTY after it. Give it that.")
    tnt = job.parsed[charges[0]] / _units(job, charges[0]).in_si(MASS)
    burst = "surface" if wave.choice("TYPE", "") == "SURFACEBLAST" else "air"
    for row in card.rows_or_blank(4):
        surface = sets.surface_named(job, row.given(0, "The surface"), row.at)
        faces, name = sets.corners_of(job, surface.rows), surface.name
        if sets.buried(job, surface.rows).any():
            job.findings.refuse(row.at, "a blast on the side of a shell that lies against a solid")
        if surface.two_sided:
            job.findings.note(
                "the blast loads both sides of a double-sided surface: the far one with its "
                "side-on pressure"
            )
        source = job.some(NODE, row.given(1, "The node of the charge"), row.at)
        if len(source) != 1:
            raise row.at.error(f"The charge is at one node, not {len(source):,}. Correct the set.")
        if row.number(3, "The scale factor", 1.0) != 1:
            job.findings.refuse(row.at, "a CONWEP magnitude scale factor other than 1")
        at, height = job.points[source[0]], job.points[faces[0, 0], 2]
        if job.mesh.dimension == 2 and at[2] != height:
            job.findings.refuse(row.at, "a charge out of the plane of a 2D model")
        named = job.mesh.regions.get(name)
        same = named is not None and named.faces is not None and np.array_equal(named.faces, faces)
        region = name if same else Region(np.unique(faces), faces=faces)
        time = row.number(2, "The time of detonation", 0.0)
        with job.blaming(row.at):
            job.additions.append(Conwep(region, tnt, at[: job.mesh.dimension], burst, time))
    job.findings.note("CONWEP has no suction, and takes distance and angle on the undeformed faces")


def _units(job: Job, charge: Card) -> unit_systems.Units:
    if job.units is None:
        raise charge.at.error(
            "The blast depends on the units, which this charge does not state. Give them, as in "
            f"read_model(path, units='SI'): one of {', '.join(SYSTEMS)}."
        )
    if charge in job.gathered["unstated"] and job.units != "SI":
        job.findings.note(
            f"the charge is {job.parsed[charge]:g} kg, and the rest in {job.units} units; without "
            "conversion factors, Abaqus would take them for SI"
        )
    return SYSTEMS[job.units]
