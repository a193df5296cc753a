"""Materials. Each option's handler notes its constants, and `solid` or `bar` puts them together."""

import dataclasses
import re
from typing import Any

import numpy as np

from xdyna.constitutive.elastic import Elastic
from xdyna.constitutive.johnson_cook import JohnsonCook
from xdyna.constitutive.material import Material
from xdyna.constitutive.plastic import Plastic
from xdyna.readers.decks.abaqus.job import Job
from xdyna.readers.decks.abaqus.registry import RULES, Stage, admitted, keyword
from xdyna.readers.decks.abaqus.syntax import Card, Row, key

# Options that are refused, but only in a material that is used.
_OTHERS = (
    "HYPERFOAM, VISCOELASTIC, UNIAXIAL TEST DATA, BIAXIAL TEST DATA, PLANAR TEST "
    "DATA, VOLUMETRIC TEST DATA, CONCRETE DAMAGED PLASTICITY, CONCRETE COMPRESSION HARDENING, "
    "CONCRETE TENSION STIFFENING, CONCRETE COMPRESSION DAMAGE, CONCRETE TENSION DAMAGE, "
    "BRITTLE CRACKING, BRITTLE SHEAR, BRITTLE FAILURE, DAMAGE INITIATION, DAMAGE EVOLUTION, "
    "TENSILE FAILURE, DRUCKER PRAGER, DRUCKER PRAGER HARDENING, MOHR COULOMB, "
    "MOHR COULOMB HARDENING, CRUSHABLE FOAM, CRUSHABLE FOAM HARDENING, EOS, VISCOSITY, CREEP, "
    "USER MATERIAL, DEPVAR, POTENTIAL, CYCLIC HARDENING, LATENT HEAT"
)
OTHER_OPTIONS = {key(f"*{name}") for name in _OTHERS.split(",")}
_DECIMAL_COMMA = re.compile(r"(?:^|[ ,])[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?[ ,]*$")
_RESAMPLED = np.arange(0, 1.01, 0.025)  # plastic strains at which a bar's curve is converted too


@dataclasses.dataclass
class Constants:
    card: Card
    elastic: dict[str, Any] = dataclasses.field(default_factory=dict)  # E, nu and density
    table: tuple[list[float], list[float]] | None = None  # plastic strains and stresses
    johnson_cook: list[float] | None = None  # A, B, n, m, melting and transition temperatures
    rate: dict[str, float] = dataclasses.field(default_factory=dict)
    specific_heat: float = 0.0
    heat_fraction: float = 0.0
    expansion: float = 0.0
    damping: tuple[float, float] = (0.0, 0.0)
    rubber: Any = None  # from *HYPERELASTIC
    failure: tuple[float, Card] | None = None  # the plastic strain

    @property
    def yields(self) -> bool:
        return self.table is not None or self.johnson_cook is not None

    @property
    def name(self) -> str:
        return self.card.get("NAME") or f"of {self.card.get('ELSET')}"


@keyword("*MATERIAL", Stage.DEFINITIONS, "NAME, RTOL", in_step=False)
def material(job: Job, card: Card) -> None:
    job.define(card)
    for row in card.rows():
        raise row.at.error("*MATERIAL takes no data. Put a keyword before this line.")


def read_materials(job: Job) -> None:
    """Those that a section names, whether or not that section is supported."""
    used = {key(card.get("MATERIAL")) for _, card in job.entries}
    for name, (card, *options) in job.named["*MATERIAL"].items():
        if name not in used:
            job.findings.note(f"the material {card.get('NAME')} is unused")
            continue
        job.parsed[card] = job.material = Constants(card)
        seen = set()
        for option in (option for option in options if admitted(option, job.findings)):
            if option.key in seen:
                job.findings.refuse(option.at, f"a second {option.name} in one material")
            elif handler := RULES[option.key].keyword.handler:
                with job.going_on():
                    handler(job, option)
            seen.add(option.key)


def constant(job: Job, card: Card, fields: int) -> Row:
    """One line. It may end with its temperature, which then means nothing."""
    first, *more = card.rows_or_blank(fields + 1)
    first.numbers(f"Each field of {card.name}")
    line = next((line for line, at in card.lines() if at == first.at), "")
    if len(first.fields) > fields and _DECIMAL_COMMA.search(line):
        raise first.at.error(
            "The last comma may be a decimal comma. Write a point, or a blank after the comma if a "
            "temperature follows."
        )
    if more:
        job.findings.refuse(more[0].at, f"{card.name} that depends on temperature")
    return first


@keyword("*DENSITY", Stage.MATERIAL, data="one value")
def density(job: Job, card: Card) -> None:
    job.material.elastic["density"] = constant(job, card, 1).number(0, "The density")


@keyword("*ELASTIC", Stage.MATERIAL, "TYPE=ISOTROPIC|ISO, MODULI", "E and ν")
def elastic(job: Job, card: Card) -> None:
    row = constant(job, card, 2)
    job.material.elastic |= {"E": row.number(0, "Young's modulus"), "nu": row.number(1, "ν", 0.0)}


@keyword(
    "*PLASTIC",
    Stage.MATERIAL,
    "HARDENING=ISOTROPIC|JOHNSON COOK, EXTRAPOLATION=CONSTANT",
    "stress and plastic strain at up to 64 points; or A, B, n, m and two temperatures",
    note="a truss's table is converted to engineering stress, for tension",
)
def plastic(job: Job, card: Card) -> None:
    if card.choice("HARDENING", "ISOTROPIC") == "JOHNSONCOOK":
        row = card.row(6)
        job.material.johnson_cook = [row.number(k, "Each constant", 0.0) for k in range(6)]
        return
    rows = card.rows_or_blank(3)
    if len({row.number(2, "The temperature", 0.0) for row in rows}) > 1:
        job.findings.refuse(card.at, "*PLASTIC that depends on temperature")
    strains = [row.number(1, "The plastic strain", 0.0) for row in rows]
    if strains[0] != 0:
        raise rows[0].at.error("*PLASTIC starts at a plastic strain of 0. Add the yield stress.")
    job.material.table = strains, [row.number(0, "The yield stress") for row in rows]


@keyword("*RATE DEPENDENT", Stage.MATERIAL, "TYPE=JOHNSON COOK", "C and the reference rate")
def rate_dependent(job: Job, card: Card) -> None:
    if not card.get("TYPE") or job.material.johnson_cook is None:
        job.findings.refuse(card.at, "*RATE DEPENDENT, except after Johnson-Cook hardening")
        return
    row = card.row(2)
    job.material.rate = {"C": row.number(0, "C"), "reference_rate": row.number(1, "The rate")}


@keyword(
    "*SHEAR FAILURE",
    Stage.MATERIAL,
    "TYPE=TABULAR, ELEMENT DELETION=YES",
    "one plastic strain",
    note="in shells only, which are removed when the mean through their thickness reaches it",
)
def shear_failure(job: Job, card: Card) -> None:
    first, *more = card.rows_or_blank(4)
    if more:
        job.findings.refuse(more[0].at, "*SHEAR FAILURE that depends on rate, pressure or heat")
    elif (strain := first.numbers("Each field of *SHEAR FAILURE")[:1]) <= [0]:
        raise first.at.error("The strain at failure must be above 0. Give it with a decimal point.")
    else:
        job.material.failure = strain[0], card


@keyword("*SPECIFIC HEAT", Stage.MATERIAL, data="one value")
def specific_heat(job: Job, card: Card) -> None:
    if _heats(job, card):
        job.material.specific_heat = constant(job, card, 1).number(0, "The specific heat")


@keyword("*INELASTIC HEAT FRACTION", Stage.MATERIAL, data="one value; 0.9 if blank")
def heat_fraction(job: Job, card: Card) -> None:
    if _heats(job, card):
        job.material.heat_fraction = card.row(1).number(0, "The heat fraction", 0.9)


@keyword("*EXPANSION", Stage.MATERIAL, "TYPE=ISO|ISOTROPIC, ZERO", "one value")
def expansion(job: Job, card: Card) -> None:
    if _heats(job, card):
        job.material.expansion = constant(job, card, 1).number(0, "The expansion")


def _heats(job: Job, card: Card) -> bool:
    if job.step and job.step.adiabatic:
        return True
    job.findings.note(f"{card.name} is unused: the step is not ADIABATIC, so nothing warms")
    return False


@keyword("*CONDUCTIVITY", Stage.MATERIAL, None, note="unused: no heat flows in this step")
def conductivity(job: Job, card: Card) -> None:
    job.findings.note("*CONDUCTIVITY is unused: no heat flows in an explicit dynamic step")


@keyword("*DAMPING", Stage.MATERIAL, "ALPHA, BETA", note="the same in every material")
def damping(job: Job, card: Card) -> None:
    alpha, beta = (card.number(name) if card.has(name) else 0.0 for name in ("ALPHA", "BETA"))
    if min(alpha, beta) < 0 or any(card.rows()):
        raise card.at.error("*DAMPING takes ALPHA and BETA from 0 up, and no data. Correct it.")
    job.material.damping = alpha, beta


def solid(job: Job, given: Constants, temperature: float) -> Material:
    if given.johnson_cook is not None:
        return _johnson_cook(job, given, temperature)
    if given.table is None:
        return Elastic(**given.elastic)
    return _tabulated(job, given, *given.table)


def bar(job: Job, given: Constants, small_strain: bool) -> Material:
    """Abaqus's truss keeps its volume, so s = σ exp(−ε) and e = exp(ε) − 1."""
    if given.johnson_cook is not None:
        job.findings.refuse(given.card.at, "Johnson-Cook hardening in a truss")
    if given.table is None or small_strain:
        return solid(job, dataclasses.replace(given, johnson_cook=None), 0.0)
    _tabulated(job, given, *given.table)  # for its checks
    young, (knots, values) = given.elastic["E"], given.table
    strains = np.union1d(np.minimum(knots, 1), _RESAMPLED[min(knots[-1], 1) > _RESAMPLED].round(3))
    true = np.interp(strains, knots, values)
    stretch = np.exp(np.minimum(strains + true / young, 10))
    stresses = np.maximum.accumulate(true / stretch)
    flowed, end = stretch - stresses / young, np.argmax(stresses) + 1
    job.findings.note(
        "in trusses, true stress is converted to engineering stress for tension and held at its "
        "peak; in compression, or past necking, the force differs by up to twice the strain"
    )
    return _tabulated(job, given, (flowed - flowed[0])[:end].tolist(), stresses[:end].tolist())


def _tabulated(job: Job, given: Constants, strains: list[float], stresses: list[float]) -> Material:
    if given.heat_fraction and given.expansion:
        job.findings.refuse(given.card.at, "*EXPANSION by adiabatic heat without Johnson-Cook")
    elif given.heat_fraction:
        job.findings.note(f"the heating of {given.name} changes nothing, and is not computed")
    strength: dict[str, Any] = {"hardening_curve": (strains, stresses)}
    return Plastic(
        **given.elastic, **{"yield_stress": stresses[0]} if len(strains) == 1 else strength
    )


def _johnson_cook(job: Job, given: Constants, temperature: float) -> Material:
    """Where nothing warms, the softening at the initial temperature goes into A and B."""
    a, b, n, m, melting, room = given.johnson_cook or []
    constants: dict[str, Any] = {**given.elastic, **given.rate, "n": n if b else 1.0}
    if given.heat_fraction:
        if not given.specific_heat:
            raise given.card.at.error("Adiabatic heating needs *SPECIFIC HEAT. Add it.")
        job.findings.note("temperatures are on the job's own scale")
        return JohnsonCook(
            **constants, A=a, B=b, m=m, room_temperature=room, melting_temperature=melting,
            initial_temperature=temperature, specific_heat=given.specific_heat,
            taylor_quinney=given.heat_fraction, expansion=given.expansion or None,
        )  # fmt: skip
    if job.step and job.step.adiabatic:
        job.findings.note(f"{given.name} has no *INELASTIC HEAT FRACTION, and does not warm")
    softening = 1.0
    if temperature > room:
        if not (temperature < melting and m > 0):
            raise given.card.at.error(
                f"At its initial temperature of {temperature:g}, {given.name} has no strength. "
                "Correct m or the temperatures."
            )
        softening -= ((temperature - room) / (melting - room)) ** m
    return JohnsonCook(**constants, A=a * softening, B=b * softening)
