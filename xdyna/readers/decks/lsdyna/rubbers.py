"""Hyperelastic materials. Each energy is a function of the invariants I, II and III of C = FᵀF."""

from collections.abc import Callable
from typing import Any

from xdyna import checks
from xdyna.constitutive.hyperelastic import Hyperelastic
from xdyna.errors import XdynaError
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.metals import Made, Use, define_materials
from xdyna.readers.decks.lsdyna.registry import Entries, keyword

BLATZ_KO_NU = 0.463
LEAST_NU = 0.49  # from which the form of the volume term hardly matters
_USES = "for solids and membranes"
_NO_FIT = "xdyna fits no curves; give the constants"
_POWERS = ((1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (3, 0))


def _rubber(card: Card, use: Use, formula: str, energy: Callable[[Any, Any, Any], Any]) -> Made:
    if use.truss or use.eos:
        raise XdynaError(f"It is {_USES}, with EOSID = 0. Change its part.")

    def of_tensor(c: Any) -> Any:
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = c
        minors = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
        third = xx * minors[0] + 2 * xy * yz * xz - yy * xz * xz - zz * xy * xy
        return energy(xx + yy + zz, sum(minors), third)

    card.findings.note(f"material {card.label('mid')} stores the energy {formula}")
    return Made(Hyperelastic(energy=of_tensor, density=card["ro"]))


@keyword("*MAT_BLATZ-KO_RUBBER *MAT_007", "mid ro g ref!", note=_USES)
def _blatz_ko(deck: Deck, entries: Entries) -> None:
    def make(deck: Deck, card: Card, use: Use) -> Made:
        shear, power = checks.number("G", card["g"], above=0), BLATZ_KO_NU / (1 - 2 * BLATZ_KO_NU)
        return _rubber(
            card,
            use,
            f"G/2 (I − 3 + (III^−β − 1)/β), with β = {power:.4g}",
            lambda first, _, third: shear / 2 * (first - 3 + (third**-power - 1) / power),
        )

    define_materials(deck, entries, make)


@keyword(
    "*MAT_MOONEY-RIVLIN_RUBBER *MAT_027",
    "mid ro pr a b ref!",
    "sgl? sw? st? lcid",
    reads="MID, RO, PR, A, B",
    note=f"{_USES}, with given constants",
)
def _mooney_rivlin(deck: Deck, entries: Entries) -> None:
    def make(deck: Deck, card: Card, use: Use) -> Made:
        a, b, nu = card["a"], card["b"], checks.number("PR", card["pr"], above=0, below=0.5)
        checks.number("A + B", a + b, above=0)
        # C leaves no stress at rest, and D gives Poisson's ratio.
        c, d = a / 2 + b, (a * (5 * nu - 2) + b * (11 * nu - 5)) / (2 * (1 - 2 * nu))
        if d <= 0:
            card.refuse("pr", f"the energy would fall as it swells; use {LEAST_NU} or more")

        def energy(first: Any, second: Any, third: Any) -> Any:
            return a * (first - 3) + b * (second - 3) + c * (third**-2 - 1) + d * (third - 1) ** 2

        formula = f"A (I − 3) + B (II − 3) + {c:.4g} (III^−2 − 1) + {d:.4g} (III − 1)²"
        return _rubber(card, use, formula, energy)

    for card in define_materials(deck, entries, make):
        card.only("lcid", 0, reason=_NO_FIT)


@keyword(
    "*MAT_HYPERELASTIC_RUBBER *MAT_077_H",
    "mid ro pr n nv? g! sigf! ref!",
    "c10 c01 c11 c20 c02 c30 therml! unused?",
    reads="MID, RO, PR, C10, C01, C11, C20, C02, C30",
    note=f"{_USES}, with N = 0 and PR from {LEAST_NU}. No viscosity or Mullins effect",
)
def _polynomial(deck: Deck, entries: Entries) -> None:
    for card in entries.single():
        deck.define("material", card, "mid", _make_polynomial)
        card.only("n", 0, reason=_NO_FIT)
        if card["pr"] < LEAST_NU:
            card.refuse("pr", f"only nearly incompressible, with no Mullins effect; use {LEAST_NU}")


def _make_polynomial(deck: Deck, card: Card, use: Use) -> Made:
    terms = [(card[f"c{p}{q}"], p, q) for p, q in _POWERS if card[f"c{p}{q}"]]
    shear = 2 * checks.number("C10 + C01", card["c10"] + card["c01"], above=0)
    nu = checks.number("PR", card["pr"], below=0.5)
    bulk = 2 * shear * (1 + nu) / (3 * (1 - 2 * nu))

    def energy(first: Any, second: Any, third: Any) -> Any:
        x, y = first * third ** (-1 / 3) - 3, second * third ** (-2 / 3) - 3
        return sum(c * x**p * y**q for c, p, q in terms) + bulk / 2 * (third**0.5 - 1) ** 2

    formula = (
        "Σ Cpq (J1 − 3)^p (J2 − 3)^q + K/2 (J − 1)², whose volume term is xdyna's own, with "
        f"K = {bulk:.4g}"
    )
    return _rubber(card, use, formula, energy)
