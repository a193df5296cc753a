"""Beam sections. Abaqus's n1 is the width of a section, and n2 = t × n1 its depth."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from xdyna.errors import listing
from xdyna.model.beam_section import BeamSection
from xdyna.model.parts import ALIGNED
from xdyna.readers.decks.abaqus import materials
from xdyna.readers.decks.abaqus.job import ELEMENT, Job
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.sections import Kind, Section
from xdyna.readers.decks.abaqus.syntax import Card, Row, is_whole, key

_FIELDS = {"RECT": 2, "CIRC": 1, "PIPE": 2, "THICKPIPE": 2, "BOX": 6, "I": 7, "GENERAL": 7}
_SHAPES = "RECT|CIRC|PIPE|THICK PIPE|BOX|I"
_OPTIONS = "POISSON, ROTARY INERTIA=EXACT|ISOTROPIC, LUMPED"
_SYMMETRIC = "BOX and I must be symmetric about both axes"
_ALIKE = 1e-6


class Profile(NamedTuple):
    """Equal for sections that can share a part."""

    maker: str  # of BeamSection
    sizes: tuple[float, ...]
    shear_modulus: float | None = None  # if it is not the material's
    shear_stiffness: tuple[float, float] | None = None  # along n1 and n2

    def options(self, job: Job, given: materials.Constants) -> dict[str, Any]:
        """The arguments of Model.part."""
        if given.johnson_cook is not None:
            job.findings.refuse(given.card.at, "Johnson-Cook hardening in a beam")
        elif given.table is not None:
            job.findings.note("beams yield by axial stress alone: shear and torsion stay elastic")
        material = materials.solid(job, dataclasses.replace(given, johnson_cook=None), 0.0)
        section = getattr(BeamSection, self.maker)(*self.sizes)
        modulus = given.elastic["E"] / (2 + 2 * given.elastic["nu"])
        scale = (self.shear_modulus or modulus) / modulus
        areas = np.multiply(section.shear_areas or (section.area,) * 2, scale)
        if self.shear_stiffness:
            areas = np.divide(self.shear_stiffness, modulus)
        section = dataclasses.replace(
            section, J=section.J * scale, shear_areas=tuple(areas.tolist())
        )
        return {"material": material, "section": section}


@keyword(
    "*BEAM SECTION",
    Stage.MODEL,
    f"ELSET, MATERIAL, SECTION={_SHAPES}, TEMPERATURE, {_OPTIONS}",
    "the sizes, and the direction n1",
    note=f"{_SYMMETRIC}; xdyna's own integration points",
    in_step=False,
)
def beam_section(job: Job, card: Card) -> None:
    material = job.definition("*MATERIAL", card.required("MATERIAL"), card.at)[0]
    sizes, *more = _rows(card)
    if len(more) == 1 and _skips_a_line(card, sizes, more[0]) and _are_counts(more[0]):
        more.insert(0, Row([], card.at))
    if len(more) > 1:
        if not _are_counts(more[1]):
            raise more[1].at.error("This line is for numbers of integration points. Correct it.")
        job.findings.note("the integration points of beam sections are xdyna's own")
    profile = _profile(job, key(card.required("SECTION")), sizes)
    _assign(job, card, material, profile, more[0] if more else Row([], card.at))


@keyword(
    "*BEAM GENERAL SECTION",
    Stage.MODEL,
    f"ELSET, DENSITY, SECTION=GENERAL|{_SHAPES}, ZERO, {_OPTIONS}",
    "the sizes, or A, I11, I12, I22 and J; the direction n1; E and G",
    note=f"{_SYMMETRIC}, and I12 must be 0",
    in_step=False,
)
def general_section(job: Job, card: Card) -> None:
    sizes, *more = _rows(card, job)
    if len(more) == 1 and _skips_a_line(card, sizes, more[0]):
        more.insert(0, Row([], card.at))
    if len(more) < 2:
        raise card.at.error(f"{card.name} takes three lines: sizes, n1, and E and G. Add them.")
    moduli = more[1].at_most(4)
    young, shear = moduli.number(0, "Young's modulus"), moduli.number(1, "The shear modulus")
    if min(young, shear, density := card.number("DENSITY")) <= 0:
        raise moduli.at.error("E, G and the DENSITY must be above 0. Correct them.")
    nu = young / (2 * shear) - 1  # which serves only to give G, and may be no solid's
    elastic = {"E": young, "nu": nu if -0.9 < nu < 0.49 else 0.0, "density": density}
    first = job.parsed.setdefault(("moduli", *elastic.values()), card)
    job.parsed.setdefault(first, materials.Constants(first, elastic))
    profile = _profile(job, card.choice("SECTION", "GENERAL"), sizes)
    _assign(job, card, first, profile and profile._replace(shear_modulus=shear), more[0])


@keyword("*TRANSVERSE SHEAR", Stage.MODEL, data="as *TRANSVERSE SHEAR STIFFNESS", in_step=False)
@keyword(
    "*TRANSVERSE SHEAR STIFFNESS",
    Stage.MODEL,
    data="K23 and K13, after a beam section",
    note="no slenderness compensation, which xdyna's beam does not need",
    in_step=False,
)
def transverse_shear(job: Job, card: Card) -> None:
    sections, row = job.gathered["sections"], card.row(3)
    if sections and sections[-1].kind.layers:
        job.findings.refuse(card.at, f"{card.name} of shells, whose shear factor is 5/6")
        return
    if not sections or sections[-1].kind.profile is None:
        raise card.at.error(f"{card.name} must follow a beam section. Move it there.")
    deep, wide = (row.number(k, "A shear stiffness", 0.0) for k in (0, 1))
    if min(deep, wide) < 0 or not (deep or wide):
        raise row.at.error("A shear stiffness must be above 0. Correct it.")
    if deep and wide and deep != wide:
        job.findings.note(f"the first value under {card.name} acts along n2, the second along n1")
    if row.text(2):
        job.findings.note("the slenderness compensation of beams is unused: they do not lock")
    kind = sections[-1].kind
    profile = kind.profile._replace(shear_stiffness=(wide or deep, deep or wide))
    sections[-1] = sections[-1]._replace(kind=kind._replace(profile=profile))


def _rows(card: Card, job: Job | None = None) -> list[Row]:
    """With a `job`, further lines are taken for a table against temperature."""
    rows = card.rows_or_blank(8)
    if len(rows) > 3 and job is None:
        raise rows[3].at.error(f"{card.name} takes up to three data lines. Remove this one.")
    if len(rows) > 3 and job is not None:
        job.findings.refuse(rows[3].at, f"{card.name} that depends on temperature")
    return rows


def _skips_a_line(card: Card, first: Row, second: Row) -> bool:
    """A blank line between them stands for the default n1."""
    blanks = (at for line, at in card.lines() if not line.strip(", \t"))
    return any(first.at.line < at.line < second.at.line for at in blanks)


def _are_counts(row: Row) -> bool:
    return all(is_whole(field) and int(field) > 0 for field in row.fields)


def _profile(job: Job, shape: str, row: Row) -> Profile | None:
    if shape == "CIRC" and len(row.fields) == 2:
        job.findings.refuse(row.at, "CalculiX's CIRC with two axes: give the radius alone")
        return None
    row.at_most(_FIELDS[shape])
    optional = (2, 5, 6) if shape == "GENERAL" else (0,) if shape == "I" else ()
    a, *rest = (
        row.number(k, "A size of the section", 0.0 if k in optional else None)
        for k in range(_FIELDS[shape])
    )
    faults: dict[str, Any] = {}
    if shape == "GENERAL":
        about_1, product, about_2, torsion, *warping = rest
        profile = Profile("general", (a, about_1, about_2, torsion))
        faults["I12: give the principal axes"] = product**2 > _ALIKE**2 * abs(about_1 * about_2)
        faults["warping constants"] = any(warping)
    elif shape == "BOX":
        depth, web, flange, *opposite = rest
        profile = Profile("box", (a, depth, flange, web))
        faults["opposite walls that differ"] = not np.allclose(opposite, (web, flange), _ALIKE, 0)
    elif shape == "I":
        depth, width, top_width, flange, top_flange, web = rest
        profile = Profile("i_beam", (width, depth, flange, web))
        faults["unequal flanges"] = not np.allclose(
            (width, flange), (top_width, top_flange), _ALIKE, 0
        )
        faults["an offset from its centre"] = not np.isclose(a, depth / 2, 1e-4, 0)
    elif shape == "RECT":
        profile = Profile("rectangle", (a, *rest))
    else:
        profile = Profile("tube" if rest else "circle", (2 * a, *rest))
    for fault in filter(faults.get, faults):
        job.findings.refuse(row.at, f"a beam section {shape} with {fault}")
    if any(faults.values()):
        return None
    with job.blaming(row.at):
        getattr(BeamSection, profile.maker)(*profile.sizes)
    return profile


def _assign(job: Job, card: Card, material: Card, profile: Profile | None, direction: Row) -> None:
    name = card.required("ELSET")
    cells = job.some(ELEMENT, name, card.at)
    if any(not block.type.is_beam for block in job.blocks_of(cells)):
        raise card.at.error(f"{card.name} is for beams, and {name!r} has others. Check the set.")
    if profile is None:
        return
    _orient(job, cells, direction)
    job.findings.note(
        "beams have xdyna's own rotary inertia, and its shear areas unless the job gives them"
    )
    if card.has("POISSON") and card.number("POISSON"):
        job.findings.note("POISSON is unused: a beam's section keeps its area as it stretches")
    label = job.members(ELEMENT, name, card.at).name
    kind = Kind(material, 0.0, "reduced", "stiffness", None, profile)
    job.gathered["sections"].append(Section(kind, card, label, cells, None))


def _orient(job: Job, cells: np.ndarray, row: Row) -> None:
    """A third node prevails over the section's direction, which turns with its instance."""
    given = np.array([row.at_most(3).number(k, "The direction n1", 0.0) for k in range(3)])
    given = given if given.any() else np.array([0.0, 0, -1])
    ends, thirds = job.ends_of(cells), job.third_nodes[cells]
    start, end = job.points[ends.T]
    widths = np.where(
        thirds[:, None] < 0,
        given if job.scope.placement is None else job.scope.placement.turn @ given,
        job.points[thirds] - start,
    )
    depths = np.cross(end - start, widths)
    lengths, spans, reaches = (np.linalg.norm(a, axis=1) for a in (depths, end - start, widths))
    if (flat := cells[lengths <= ALIGNED * spans * reaches]).size:
        raise row.at.error(
            f"The beams {listing(job.ids[ELEMENT][flat])} have no length, or lie along their "
            "direction n1. Give one that points across them."
        )
    job.depths[cells] = depths = depths / lengths[:, None]
    widths = np.cross(depths, end - start) / spans[:, None]
    for scope, card, normals in job.gathered["normals"]:
        rows = ends - scope.defined[card][0]
        beam, side = np.nonzero((rows >= 0) & (rows < len(normals)))
        if (abs((normals[rows[beam, side]] * widths[beam]).sum(axis=1)) > 0.01).any():
            job.findings.refuse(card.at, "normals of nodes that twist a beam away from its n1")
