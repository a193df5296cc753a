"""Karagozian & Case concrete, generated from its strength or given in full."""

import math
from typing import Any

import numpy as np

from xdyna import checks
from xdyna.constitutive.kc_concrete import DAMAGE_CURVE, INCH, PSI_PER_MPA, KCConcrete
from xdyna.constitutive.kc_surfaces import Hyperbola
from xdyna.errors import XdynaError
from xdyna.readers.decks.lsdyna import curves
from xdyna.readers.decks.lsdyna.cards import Card, numbered
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.metals import Made, Use, define_materials, equation_of_state
from xdyna.readers.decks.lsdyna.registry import Entries, keyword
from xdyna.units import DENSITY, LENGTH, STRESS, SYSTEMS

_DAMAGE = ("b1", "b2", "b3", "omega", "edrop", "slambda")
_SURFACES = ("a1", "a2", "a0y", "a1y", "a2y", "a1f", "a2f")
_LAMBDAS, _ETAS = (*DAMAGE_CURVE[0], 1, 10, 1e10), (*DAMAGE_CURVE[1], 0, 0, 0)


@keyword(
    "*MAT_CONCRETE_DAMAGE_REL3 *MAT_072R3",
    "mid ro pr",
    "ft a0 a1 a2 b1 omega a1f",
    "slambda nout? edrop rsize ucf lcrate locwidth npts!13",
    numbered("lambda", 1, 8),
    numbered("lambda", 9, 13) + " b3 a0y a1y",
    numbered("eta", 1, 8),
    numbered("eta", 9, 13) + " b2 a2f a2y",
    note="a reconstruction; see docs/concrete.md. With a negative A0, only PR, FT, LOCWIDTH and "
    "LCRATE may differ from what is generated",
)
def _concrete(deck: Deck, entries: Entries) -> None:
    for card in define_materials(deck, entries, _make):
        _state_units(deck, card)
        if card["a0"] < 0:
            _refuse_overrides(card)


def _state_units(deck: Deck, card: Card) -> None:
    """RSIZE and UCF leave the unit of time open, which the density of any concrete then fixes."""
    deck.units.needed_by = deck.units.needed_by or card
    if not (card["rsize"] or card["ucf"]):
        return
    fitting = [
        units
        for units in SYSTEMS.values()
        if all(
            not card[name] or math.isclose(card[name], size, rel_tol=0.02)
            for name, size in (
                ("rsize", units.in_si(LENGTH) / INCH),
                ("ucf", units.in_si(STRESS) / 1e6 * PSI_PER_MPA),
            )
        )
    ]
    witness = f"RSIZE = {card['rsize']:g} with UCF = {card['ucf']:g}"
    dense = [units for units in fitting if 300 <= card["ro"] * units.in_si(DENSITY) <= 8000]
    if dense and len(fitting) > 1:
        fitting, witness = dense, f"{witness} and RO = {card['ro']:g}"
    deck.units.state([units.name for units in fitting], witness, card.fields["rsize"][1])


def _refuse_overrides(card: Card) -> None:
    """Whether LS-DYNA's generator keeps or replaces them is not known."""
    generated = {name: getattr(KCConcrete, name, None) for name in (*_DAMAGE, *_SURFACES)}
    for stem, values in (("lambda", _LAMBDAS), ("eta", _ETAS)):
        generated |= {f"{stem}{k}": value for k, value in enumerate(values, 1)}
    for name, value in generated.items():
        card.only(name, 0, value or 0, reason="A0 asks for it to be generated; give all or none")


def _make(deck: Deck, card: Card, use: Use) -> Made:
    given: dict[str, Any] = {"density": card["ro"], **_rate_effects(deck, card)}
    if use.eos:
        given["compaction"] = _compaction(use.eos)
    card.findings.note("concrete follows a reconstruction of *MAT_072R3; see docs/concrete.md")
    if card["a0"] < 0:
        names = {"nu": "pr", "ft": "ft", "locwidth": "locwidth"}
        given |= {name: card[field] for name, field in names.items() if card[field]}
        return Made(KCConcrete(fc=-card["a0"], **given))
    if not use.eos:
        raise XdynaError(
            "A card in full needs *EOS_TABULATED_COMPACTION. Give its part that EOSID, or give "
            "minus the strength as A0."
        )
    given |= {name: card[name] for name in ("a0", "ft", "locwidth", *_DAMAGE, *_SURFACES)}
    maximum = Hyperbola(*(checks.number(n.upper(), card[n], above=0) for n in ("a0", "a1", "a2")))
    lambdas, etas = card.series("lambda", 13), card.series("eta", 13)
    while len(etas) > 2 and etas[-1] == etas[-2]:
        del lambdas[-1], etas[-1]
    fc, table = maximum.uniaxial_strength(), (lambdas, etas)
    return Made(KCConcrete(fc=fc, nu=card["pr"], damage_curve=table, **given))


def _rate_effects(deck: Deck, card: Card) -> dict[str, Any]:
    if (key := card.integer("lcrate")) == -1:
        card.findings.note("LCRATE = -1 gives the rate curves of CEB-FIP 1990 and Malvar and Ross")
    if key in (0, -1):
        return {"rate_effects": key == -1}
    _, _, rates, factors = curves.curve_of(deck, key, card.at)
    for _ in range(2):  # each end
        if factors[-1] > factors[-2]:
            rates, factors = curves.extended(rates, factors, 1e3 * rates[-1])
        rates, factors = -rates[::-1], factors[::-1]
    return {"rate_curve": (rates, factors)}


def _compaction(eos: Card) -> np.ndarray:
    if "ev1" not in eos.fields:
        raise XdynaError(f"It cannot use {eos.keyword}. Give it *EOS_TABULATED_COMPACTION.")
    table = np.array([eos.series(stem, 10) for stem in ("ev", "c", "k")]) * [[-1], [1], [1]]
    return table[:, : 1 + np.flatnonzero(table[0]).max(initial=0)] + 0.0


keyword(
    "*EOS_TABULATED_COMPACTION *EOS_008",
    "eosid gama! e0? vo!1 lcc! lct? lck! lcid!",
    *(
        numbered(stem, first, first + 4, ":16?" if stem == "t" else ":16")
        for stem in ("ev", "c", "t", "k")
        for first in (1, 6)
    ),
    note="for concrete",
)(equation_of_state)
