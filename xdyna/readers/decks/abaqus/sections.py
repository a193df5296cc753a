"""Sections, point masses and embedded bars, and the model's parts that follow from them."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from xdyna.elements.erosion import Erosion
from xdyna.errors import listing
from xdyna.mesh.mesh import Region
from xdyna.model.model import Model
from xdyna.model.requests import Damping
from xdyna.readers.decks.abaqus import materials
from xdyna.readers.decks.abaqus.element_types import DISCRETE
from xdyna.readers.decks.abaqus.job import ELEMENT, Block, Job, Step, united
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card


class Kind(NamedTuple):
    """Sections that agree in this make one part, since each part is a kernel."""

    material: Card
    temperature: float
    integration: str
    hourglass: str
    area: float | None
    profile: Any = None  # of beams
    layers: int | None = None  # of shells; 0 for membranes


class Section(NamedTuple):
    kind: Kind
    card: Card
    name: str
    cells: np.ndarray
    thickness: float | None


@keyword("*ORIENTATION", Stage.DEFINITIONS, None, note="unused: the materials are isotropic")
def orientation(job: Job, card: Card) -> None:
    job.findings.note("*ORIENTATION is unused: materials are isotropic, and stresses in x, y and z")


@keyword(
    "*SECTION CONTROLS",
    Stage.DEFINITIONS,
    "NAME, HOURGLASS=RELAX STIFFNESS|STIFFNESS|ENHANCED|COMBINED|VISCOUS, KINEMATIC SPLIT, "
    "SECOND ORDER ACCURACY, DISTORTION CONTROL=NO, ELEMENT DELETION, MAX DEGRADATION",
    "scale factors of 1",
    note="xdyna's own viscous hourglass control for VISCOUS, and its stiffness form for the rest",
)
def section_controls(job: Job, card: Card) -> None:
    job.define(card)
    row = card.row(8)
    if any(row.number(k, "A scale factor", 1.0) != 1 for k in range(8)):
        job.findings.refuse(row.at, "*SECTION CONTROLS with a scale factor other than 1")


@keyword(
    "*SOLID SECTION",
    Stage.MODEL,
    "ELSET, MATERIAL, CONTROLS, ORIENTATION",
    "the thickness of plane elements, or the area of trusses",
    note="one thickness for the whole model",
    in_step=False,
)
def solid_section(job: Job, card: Card) -> None:
    members = job.members(ELEMENT, card.required("ELSET"), card.at)
    material = job.definition("*MATERIAL", card.required("MATERIAL"), card.at)[0]
    size, viscous = card.row(1).number(0, "The thickness or area", 1.0), False
    if card.has("CONTROLS"):
        controls = job.definition("*SECTION CONTROLS", card.required("CONTROLS"), card.at)[0]
        viscous = controls.choice("HOURGLASS", "STIFFNESS") == "VISCOUS"
    for block in job.blocks:
        if not len(cells := block.own(members.rows)) or block.type.cell is None:
            continue
        if block.type.is_beam:
            raise card.at.error("*SOLID SECTION is not for beams. Give them a *BEAM SECTION.")
        if block.type.is_sheet:
            raise card.at.error(
                f"*SOLID SECTION is not for {block.type.name} elements. Give them a *SHELL SECTION "
                "or a *MEMBRANE SECTION."
            )
        flat, integration = block.type.plane in ("stress", "strain"), block.type.integration
        if (flat or not block.type.is_solid) and size <= 0:
            raise card.at.error("A section's thickness or area must be above 0. Correct it.")
        hourglass = "viscous" if viscous and block.type.name.endswith("R") else "stiffness"
        temperature = temperature_of(job, card, job.parsed[material], block, cells)
        area = None if block.type.is_solid else size
        kind = Kind(material, temperature, integration, hourglass, area)
        section = Section(kind, card, members.name, cells, size if flat else None)
        job.gathered["sections"].append(section)


def temperature_of(
    job: Job, card: Card, given: materials.Constants, block: Block, cells: np.ndarray
) -> float:
    if given.johnson_cook is None:
        return 0.0
    values = job.temperatures[block.nodes[cells - block.first]]
    if values.min() != values.max():
        job.findings.refuse(
            card.at, "an initial temperature that varies within a section (it is 0 unless given)"
        )
    return float(values.flat[0])


@keyword("*MASS", Stage.MODEL, "ELSET, TYPE=ISOTROPIC", "the mass of each element", in_step=False)
def mass(job: Job, card: Card) -> None:
    elements, value = job.some(ELEMENT, card.required("ELSET"), card.at), card.row(1)
    if (amount := value.number(0, "The mass")) < 0:
        raise value.at.error("A mass cannot be negative. Correct it.")
    for block in job.blocks_of(elements):
        if block.type.name != "MASS" or not block.nodes.size:
            raise card.at.error("*MASS is for MASS elements, each with a node. Check the set.")
        nodes = block.table(elements)[:, 0]
        job.gathered["weights"].append((job.on_body_or_reference(nodes, card.at), amount, card.at))
    job.gathered["discrete"].append(elements)


@keyword(
    "*EMBEDDED ELEMENT",
    Stage.MODEL,
    "HOST ELSET, ABSOLUTE EXTERIOR TOLERANCE, EXTERIOR TOLERANCE, ROUNDOFF TOLERANCE",
    "trusses",
    note="their nodes must lie inside the host, whatever the tolerances",
    in_step=False,
)
def embedded_element(job: Job, card: Card) -> None:
    bars = united(job.rows(ELEMENT, f, row.at) for row in card.rows() for f in row.fields if f)
    if not len(bars):
        raise card.at.error("*EMBEDDED ELEMENT lists no elements. Name them on the next line.")
    host = None
    if card.has("HOST ELSET"):
        host = job.some(ELEMENT, card.required("HOST ELSET"), card.at)
    if any(b.type.cell != "bar2" or b.type.is_beam for b in job.blocks_of(bars)):
        job.findings.refuse(card.at, "*EMBEDDED ELEMENT for anything but trusses")
    if host is not None and any(b.type.is_sheet for b in job.blocks_of(host)):
        job.findings.refuse(card.at, "*EMBEDDED ELEMENT in shells or membranes")
    job.gathered["embedded"].append((bars, host))


def plane_of(job: Job) -> dict[str, Any]:
    """The arguments of Model. A job's plane elements must all be of one kind and thickness."""
    planes = {block.type.plane: block for block in job.blocks if block.type.plane}
    thicknesses = {s.thickness: s.card for s in job.gathered["sections"] if s.thickness}
    for block in list(planes.values())[1:]:
        job.findings.refuse(block.at, "plane stress, plane strain and axisymmetry in one model")
    for card in list(thicknesses.values())[1:]:
        job.findings.refuse(card.at, "sections of different thickness in one plane model")
    for block in (block for block in job.blocks if block.type.name not in DISCRETE):
        if block.type.dimension != job.mesh.dimension:
            job.findings.refuse(block.at, f"{block.type.name} in a {job.mesh.dimension}D model")
        elif block.type.cell == "bar2" and "axisymmetric" in planes:
            job.findings.refuse(block.at, "trusses in an axisymmetric model")
    return {"plane": next(iter(planes), "strain"), "thickness": next(iter(thicknesses), 1.0)}


def require_one_section_each(job: Job) -> None:
    lists = [section.cells for section in job.gathered["sections"]] + job.gathered["discrete"]
    counts = np.bincount(np.concatenate([np.empty(0, int), *lists]), minlength=len(job.turned))
    for faulty, fault in ((counts == 0, "no section"), (counts > 1, "more than one section")):
        if faulty.any():
            raise job.at.error(
                f"The elements {listing(job.ids[ELEMENT][faulty])} have {fault}. Give each one "
                "section, *MASS, *SPRING, *DASHPOT or *RIGID BODY, as its type needs, or take the "
                "mesh alone with xd.read_mesh."
            )


def parts_of(job: Job, step: Step) -> list[tuple[list[Section], dict[str, Any]]]:
    """The sections of each part, and the arguments of Model.part."""
    grouped: dict[Kind, list[Section]] = {}
    for section in job.gathered["sections"]:
        grouped.setdefault(section.kind, []).append(section)
    parts = []
    for kind, sections in grouped.items():
        with job.going_on():
            parts.append((sections, _options(job, step, kind)))
    dampings = {job.parsed[kind.material].damping: kind.material for kind in grouped}
    for card in list(dampings.values())[1:]:
        job.findings.refuse(card.at, "*DAMPING that differs between the materials")
    if any(first := next(iter(dampings), (0, 0))):
        job.additions.append(Damping(mass=first[0], stiffness=first[1]))
    return parts


def _options(job: Job, step: Step, kind: Kind) -> dict[str, Any]:
    given, options = job.parsed[kind.material], dict[str, Any](small_strain=step.small_strain)
    for constant, option in (("E", "*ELASTIC"), ("density", "*DENSITY")):
        if constant not in given.elastic and not (constant == "E" and given.rubber):
            raise kind.material.at.error(f"The material {given.name} has no {option}. Add it.")
    with job.blaming(kind.material.at, f"In the material {given.name}: "):
        if given.failure and not (kind.layers and given.table):
            what = "*SHEAR FAILURE, except in shells with a *PLASTIC table"
            job.findings.refuse(given.failure[1].at, what)
        if given.rubber:
            return _rubber_options(job, step, kind, given)
        if kind.layers is not None:
            return options | _sheet_options(job, step, kind, given)
        if kind.profile is not None:
            return options | kind.profile.options(job, given)
        if kind.area is not None:
            material = materials.bar(job, given, step.small_strain)
            return options | {"material": material, "area": kind.area}
        options["material"] = materials.solid(job, given, kind.temperature)
    linear, quadratic = step.bulk_viscosity
    if any(block.type.plane == "stress" for block in job.blocks):
        quadratic = 0.0  # as in Abaqus
    viscous = bool(linear or quadratic)
    if viscous:
        how = "is left out, as NLGEOM=NO" if step.small_strain else "acts in compression only"
        job.findings.note(f"bulk viscosity {how}")
    # Abaqus squares its coefficient: p = ρ (b2 L ε̇)².
    options["bulk_viscosity"] = viscous and not step.small_strain and (quadratic**2, linear)
    return options | {"integration": kind.integration, "hourglass": kind.hourglass}


def _sheet_options(job: Job, step: Step, kind: Kind, given: materials.Constants) -> dict[str, Any]:
    options: dict[str, Any] = {"material": materials.solid(job, given, kind.temperature)}
    if any(step.bulk_viscosity):
        job.findings.note("shells and membranes have no bulk viscosity")
    if not kind.layers:
        if given.yields:
            job.findings.refuse(given.card.at, "*PLASTIC in a membrane: use a thin shell")
        if step.small_strain:
            job.findings.refuse(step.card.at, "NLGEOM=NO with membranes")
        job.findings.note(
            "an elastic membrane is linear in its stretches and nominal stress, and Abaqus's in "
            "logarithmic strain and true stress: the forces differ by up to 1.5 times the strain"
        )
        return options | {"membrane": True}
    if given.failure:
        options["erosion"] = Erosion(plastic_strain=given.failure[0])
        job.findings.note(
            "a shell keeps its strength until the mean plastic strain through it reaches that of "
            "*SHEAR FAILURE; Abaqus fails point by point, and so differs in bending"
        )
    return options | {"layers": kind.layers}


def _rubber_options(job: Job, step: Step, kind: Kind, given: materials.Constants) -> dict[str, Any]:
    membrane = kind.layers == 0
    faults = {
        "with *ELASTIC or *PLASTIC": "E" in given.elastic or given.yields,
        "in shells: use membranes or solids": kind.layers,
        "in beams or trusses": kind.profile or kind.area,
        "in plane stress: use membranes": any(b.type.plane == "stress" for b in job.blocks),
        "with NLGEOM=NO": step.small_strain,
    }
    for fault in filter(faults.get, faults):
        job.findings.refuse(given.card.at, f"*HYPERELASTIC {fault}")
    if any(step.bulk_viscosity):
        job.findings.note("hyperelastic parts have no bulk viscosity")
    if kind.hourglass == "viscous":
        job.findings.note("hyperelastic parts have hourglass control by stiffness, not VISCOUS")
    options = {"membrane": True} if membrane else {"integration": kind.integration}
    return {"material": given.rubber.material(job, given, membrane), **options}


def add_parts(job: Job, model: Model, parts: list[tuple[list[Section], dict[str, Any]]]) -> None:
    for sections, options in parts:
        cells = united(section.cells for section in sections)
        if "section" in options:
            options["orientation"] = job.depths[cells]
        if sections[0].kind.layers is not None:
            options["thickness"] = job.thicknesses[cells]
        with job.blaming(sections[0].kind.material.at):
            model.part(Region(cells[:0], cells), **options)
        names = listing(dict.fromkeys(section.name for section in sections), 3)
        model._parts[-1] = dataclasses.replace(model._parts[-1], label=repr(names))
    for bars, host in job.gathered["embedded"]:
        model.embed(Region(bars[:0], bars), None if host is None else Region(host[:0], host))
