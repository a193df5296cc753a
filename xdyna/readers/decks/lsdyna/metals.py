"""Elastic and metal materials, their equations of state, and erosion.

A material's definition holds a function of the deck, its card and its `Use`, called for each part.
"""

from typing import Any, NamedTuple

import numpy as np

from xdyna import checks
from xdyna.constitutive.bar_steel import BarSteel
from xdyna.constitutive.elastic import Elastic
from xdyna.constitutive.hardening import MOST_POINTS
from xdyna.constitutive.johnson_cook import JohnsonCook
from xdyna.constitutive.material import Material, Moduli
from xdyna.constitutive.plastic import Plastic
from xdyna.errors import XdynaError
from xdyna.readers.decks.lsdyna import curves
from xdyna.readers.decks.lsdyna.cards import Card, numbered
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, keyword

FARTHEST_STRAIN = 100.0  # to which a hardening curve keeps its last slope
_LINEAR_ONLY = "only a pressure that is linear in volume strain"
_PLASTIC_RATE = "rate effects follow the plastic strain rate, as with VP = 1"


class Use(NamedTuple):
    truss: bool  # or a beam, whose fibres are like trusses
    eos: Card | None
    shell: bool = False  # or a membrane


class Made(NamedTuple):
    material: Material
    failure_strain: float | None = None  # plastic, at which solids and shells erode


def define_materials(deck: Deck, entries: Entries, make: Any) -> list[Card]:
    cards = list(entries.records())
    for card in cards:
        deck.define("material", card, "mid", make)
    return cards


def elasticity(card: Card, use: Use) -> dict[str, Any]:
    if use.eos:
        raise XdynaError("It takes no equation of state. Set its part's EOSID to 0.")
    return {"E": card["e"], "nu": card["pr"], "density": card["ro"]}


@keyword("*MAT_ELASTIC *MAT_001", "mid ro e pr da? db? k?")
def _elastic(deck: Deck, entries: Entries) -> None:
    define_materials(deck, entries, lambda _, card, use: Made(Elastic(**elasticity(card, use))))


@keyword(
    "*MAT_PLASTIC_KINEMATIC *MAT_003",
    "mid ro e pr sigy etan beta",
    "src srp fs vp!1",
    note=_PLASTIC_RATE,
)
def _plastic_kinematic(deck: Deck, entries: Entries) -> None:
    def make(deck: Deck, card: Card, use: Use) -> Made:
        kinematic = 1 - checks.number("BETA", card["beta"], at_least=0, at_most=1)
        flow = _bilinear(card) | _rate_effects(card, "src", "srp")
        return _metal(card, use, flow | {"kinematic": kinematic * (card["etan"] > 0)}, card["fs"])

    define_materials(deck, entries, make)


@keyword(
    "*MAT_PIECEWISE_LINEAR_PLASTICITY *MAT_024",
    "mid ro e pr sigy etan fail tdel!",
    "c p lcss lcsr! vp!1,-1 lcf!",
    numbered("eps", 1, 8),
    numbered("es", 1, 8),
    note=f"{_PLASTIC_RATE}. LCSS is a curve that never falls, not a table",
)
def _piecewise_linear(deck: Deck, entries: Entries) -> None:
    def make(deck: Deck, card: Card, use: Use) -> Made:
        table, rate = _hardening_curve(deck, card), _rate_effects(card, "c", "p")
        if rate and card["vp"] == 1 and card["sigy"] > 0:  # the overstress is SIGY·(rate/C)^(1/p)
            ratio = np.float64(table[1][0] / card["sigy"] if table else 1)
            rate = {"rate_effects": (card["c"] * ratio ** card["p"], card["p"])}
        flow = {"hardening_curve": table} if table else _bilinear(card)
        return _metal(card, use, flow | rate, card["fail"])

    define_materials(deck, entries, make)


def _bilinear(card: Card) -> dict[str, Any]:
    """ETAN is the slope against total strain."""
    young = checks.number("E", card["e"], above=0)
    tangent = checks.number("ETAN", card["etan"], at_least=0, below=young)
    strength = checks.number("SIGY", card["sigy"], above=0)
    return {"yield_stress": strength, "hardening": young * tangent / (young - tangent)}


def _rate_effects(card: Card, c: str, p: str) -> dict[str, Any]:
    if not (card[c] and card[p]):
        return {}
    if card["vp"] != 1:
        card.findings.note(_PLASTIC_RATE)
    return {"rate_effects": (card[c], card[p]), "rate_scales_hardening": True}


def _hardening_curve(deck: Deck, card: Card) -> tuple[np.ndarray, np.ndarray] | None:
    if card["lcss"]:
        _, _, strains, stresses = curves.curve_of(deck, card.integer("lcss"), card.at)
    else:
        given = np.array([card.series("eps", 8), card.series("es", 8)])
        if not given.any():
            return None
        strains, stresses = given[:, : np.flatnonzero(given.any(axis=0))[-1] + 1]
    checks.columns("the hardening curve", (strains, stresses), ("plastic strains", "stresses"))
    if strains[0] > 0:
        slope = (stresses[1] - stresses[0]) / (strains[1] - strains[0])
        strains, stresses = (
            np.append(0, strains[1:]),
            np.append(stresses[0] - slope * strains[0], stresses[1:]),
        )
    strains, stresses = curves.extended(strains, stresses, FARTHEST_STRAIN)
    if len(strains) <= MOST_POINTS or (np.diff(stresses) < 0).any() or stresses[0] <= 0:
        return strains, stresses
    kept = [0, len(strains) - 1]
    while True:
        errors = abs(np.interp(strains, strains[kept], stresses[kept]) / stresses - 1)
        if len(kept) == MOST_POINTS or errors.max() < 1e-4:
            break
        kept = sorted([*kept, int(errors.argmax())])
    card.findings.note(
        f"curve {card.integer('lcss')} is thinned to {len(kept)} points, which changes it by up "
        f"to {100 * errors.max():.2g} %"
    )
    return strains[kept], stresses[kept]


def _failure_strain(value: float) -> float | None:
    """LS-DYNA's defaults are huge numbers."""
    return value if 0 < checks.number("The failure strain", value, at_least=0) < 1e6 else None


def _metal(card: Card, use: Use, flow: dict[str, Any], fails_at: float) -> Made:
    metal, failure = Plastic(**elasticity(card, use), **flow), _failure_strain(fails_at)
    if not use.truss:
        return Made(metal, failure)
    card.findings.note(
        "trusses and beams read their constants as engineering stress and strain, unconverted, "
        "which differs from true values by about the strain itself"
    )
    if failure is not None:
        card.findings.note(
            "trusses and beams break only in tension, at the failure strain plus the elastic"
        )
        table = metal.hardening_curve
        stress = (
            np.interp(failure, *table)
            if table
            else flow["yield_stress"] + metal.hardening * failure
        )
        failure += stress / metal.E
    if failure is not None and failure >= 1:
        card.findings.note("trusses and beams whose failure strain is 1 or more never break")
        failure = None
    return Made(BarSteel(E=metal.E, density=metal.density, rupture_strain=failure, **flow))


@keyword(
    "*MAT_JOHNSON_COOK *MAT_015",
    "mid ro g e pr dtf? vp!1 rateop!",
    "a b n c m tm tr epso",
    "cp pc spall!1,2,3 it? d1 d2 d3 d4",
    "d5 c2? erod! efmin!1e-6 numint? k? eps1?",
    note=f"{_PLASTIC_RATE}. All plastic work heats. There is no spall, so PC must be 0 or beyond "
    "the shear modulus. D3 takes the sign by which tension embrittles",
)
def _johnson_cook(deck: Deck, entries: Entries) -> None:
    for card in define_materials(deck, entries, _make_johnson_cook):
        if 0 < abs(card["pc"]) < (card["g"] or card["e"]):
            card.refuse("pc", "xdyna has no spall or pressure cutoff")


def _make_johnson_cook(deck: Deck, card: Card, use: Use) -> Made:
    constants = _power_law(card, card["epso"] or None) | _moduli(card, use)
    card.findings.note("Johnson-Cook metals do not spall, and take any tensile pressure")
    if card["m"] and card["tm"] and card["cp"]:
        names = {"room_temperature": "tr", "melting_temperature": "tm", "specific_heat": "cp"}
        constants |= {name: card[field] for name, field in names.items()}
        constants |= {"m": card["m"], "taylor_quinney": 1.0}
    elif card["m"] or card["tm"] or card["cp"]:
        card.findings.note(f"material {card.label('mid')} lacks M, TM or CP, so it does not soften")
    if any(failure := card.series("d", 5)):
        if failure[1] * failure[2] > 0:
            failure[2] *= -1
        if failure[2]:
            card.findings.note(
                f"material {card.label('mid')} fails with exp({failure[2]:g} × mean stress / von "
                "Mises stress), the sign by which tension embrittles"
            )
        constants["failure"] = failure
    return Made(JohnsonCook(**constants))


def _power_law(card: Card, reference_rate: float | None) -> dict[str, Any]:
    if card["c"] and not card["vp"]:
        card.findings.note(_PLASTIC_RATE)
    constants = {name: card[name.lower()] for name in ("A", "B", "C")}
    return constants | {"n": card["n"] if card["b"] else 1.0, "reference_rate": reference_rate}


def _moduli(card: Card, use: Use) -> dict[str, Any]:
    """In solids they come from G and the equation of state, and in shells from E and PR."""
    if use.shell:
        card.only("dtf", 0, reason="shells are not deleted for their step; leave it blank")
        return elasticity(card, use) | {"E": card["e"] or 2 * card["g"] * (1 + card["pr"])}
    if use.eos is None:
        young = 2 * card["g"] * (1 + card["pr"]) or card["e"]
        if not card["pr"]:
            raise XdynaError("Solids need a bulk modulus. Give the part an equation of state.")
        card.findings.note(f"material {card.label('mid')} has no equation of state, and uses PR")
        return {"E": young, "nu": card["pr"], "density": card["ro"]}
    if "c1" not in use.eos.fields and "s1" not in use.eos.fields:
        raise XdynaError(f"It cannot use {use.eos.keyword}. Give it *EOS_LINEAR_POLYNOMIAL.")
    bulk = use.eos["c1"] if "c1" in use.eos.fields else card["ro"] * use.eos["c"] ** 2
    bulk = checks.number("The bulk modulus of its equation of state", bulk, above=0)
    shear = checks.number("G", card["g"], above=0)
    card.findings.note("an equation of state acts on logarithmic volume strain")
    nu = (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
    return {"E": Moduli(bulk, shear).young, "nu": nu, "density": card["ro"]}


@keyword(
    "*MAT_SIMPLIFIED_JOHNSON_COOK *MAT_098",
    "mid ro e pr vp!1",
    "a b n c psfail sigmax sigsat epso",
    note=f"{_PLASTIC_RATE}. For solids and shells; SIGMAX and SIGSAT must be 0 or above E",
)
def _simplified_johnson_cook(deck: Deck, entries: Entries) -> None:
    def make(deck: Deck, card: Card, use: Use) -> Made:
        metal = JohnsonCook(**elasticity(card, use), **_power_law(card, card["epso"] or 1.0))
        return Made(metal, _failure_strain(card["psfail"]))

    for card in define_materials(deck, entries, make):
        for name in (
            name for name in ("sigmax", "sigsat") if card[name] and card[name] < card["e"]
        ):
            card.refuse(name)


@keyword(
    "*EOS_GRUNEISEN *EOS_004",
    "eosid c s1! s2! s3! gamao! a! e0?",
    "v0!1 unused? lcid!",
    note=_LINEAR_ONLY,
)
@keyword(
    "*EOS_LINEAR_POLYNOMIAL *EOS_001",
    "eosid c0! c1 c2! c3! c4! c5! c6!",
    "e0? v0!1",
    note=_LINEAR_ONLY,
)
def equation_of_state(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        deck.define("equation of state", card, "eosid")


@keyword(
    "*MAT_ADD_EROSION",
    "mid excl mxpres mneps effeps voleps numfip!1 ncs!1",
    "mnpres sigp1 sigvm mxeps epssh sigth impulse failtm",
    "idam! dmgtyp? lcsdg? ecrit? dmgexp? dcrit? fadexp? lcregd!",
    "lcfld! nsff!10 epsthin! engcrt! radcrt! lceps12! lceps13! lcepsmx!",
    "dteflt? volfrac? mxtmp! dtmin!",
    reads="MID, EXCL, MXEPS, EPSSH, and a negative EFFEPS, which is a plastic strain",
    note="not for beams. An element is judged by its mean; by MXEPS and EPSSH, a shell's faces",
)
def _erosion(deck: Deck, entries: Entries) -> None:
    limits = {"mxeps": "principal_strain", "epssh": "shear_strain", "effeps": "plastic_strain"}
    off_at_zero = ("mxpres", "mneps", "effeps", "voleps")
    others = ("mnpres", "sigp1", "sigvm", "mxeps", "epssh", "sigth", "impulse", "failtm")
    for card in entries.single():
        criteria = {}
        for name in (*off_at_zero, *others):
            value = -card[name] if name == "effeps" else card[name]
            if card[name] == card["excl"] or (not value and name in (*off_at_zero, "failtm")):
                continue
            if name in limits and value > 0:
                criteria[limits[name]] = value
            else:
                card.refuse(name, "" if value else "it differs from EXCL, so it counts")
        deck.define("erosion of material", card, "mid", criteria)
