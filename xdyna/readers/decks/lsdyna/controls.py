"""The end time, the step, damping and relaxation."""

import numpy as np

from xdyna.model.requests import Damping, MassScaling
from xdyna.readers.decks.lsdyna import bodies, curves, sets
from xdyna.readers.decks.lsdyna.cards import Card, numbered
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, harmless, keyword

_FACTORS = "stx sty stz srx sry srz"


@keyword("*TITLE", reads="the title")
def _title(deck: Deck, entries: Entries) -> None:
    texts = (text.strip() for _, text in entries.blocks[0].lines.texts())
    deck.title = next(filter(None, texts), "")


@keyword(
    "*CONTROL_TERMINATION",
    "endtim endcyc dtmin endeng endmas? nosol!",
    stage=Stage.END_TIME,
    note="only ENDTIM ends a sound run",
)
def _termination(deck: Deck, entries: Entries) -> None:
    card = deck.control(entries.single())
    if card["endtim"] < 0:
        raise card.at.error("ENDTIM is negative. Correct it.")
    deck.until = card["endtim"] or None
    for name in (name for name in ("endcyc", "dtmin", "endeng") if card[name]):
        deck.findings.note(f"{name.upper()} does not end the run, which goes on to ENDTIM")


@keyword(
    "*CONTROL_TIMESTEP",
    "dtinit tssfac isdo? tslimt? dt2ms lctm erode ms1st?",
    "dt2msf! dt2mslc! imscl! unused1? unused2? rmscl? emscl! ihdo?",
    note="xdyna chooses the step. A negative DT2MS adds mass once, at the start",
)
def _timestep(deck: Deck, entries: Entries) -> None:
    card, note = deck.control(entries.single()), deck.findings.note
    if unused := [name.upper() for name in ("dtinit", "tssfac", "lctm") if card[name]]:
        note(f"xdyna chooses its own stable step, without {' or '.join(unused)}")
    if card["dt2ms"] > 0:
        card.refuse("dt2ms", "it would also take mass away; a negative one only adds")
    elif card["dt2ms"] and card["tssfac"] < 0:
        card.refuse("tssfac", "with DT2MS")
    elif card["dt2ms"]:
        step = -card["dt2ms"] * (card["tssfac"] or 0.9)
        with card.blamed():
            deck.additions.append(MassScaling(step))
        note(f"DT2MS adds mass once, at the start, for a step of {step:g}")
    if card["erode"] and deck.setting("*CONTROL_TERMINATION", "dtmin"):
        card.refuse("erode", "with DTMIN")
    elif card["erode"]:
        note("an element that turns inside out stops the run, in spite of ERODE")


@keyword(
    "*CONTROL_DYNAMIC_RELAXATION",
    "nrcyck? drtol? drfctr? drterm tssfdr? irelal? edttl? idrflg",
    "drpset?",
    note="loads whose curves have SIDR become preloads, brought to rest by xdyna's own method",
)
def _relaxation(deck: Deck, entries: Entries) -> None:
    card = deck.control(entries.single())
    card.only("idrflg", 0, 1, -1, 3, -3, -999)
    if card["drterm"] and card["idrflg"] != -999:
        deck.findings.note("dynamic relaxation goes on until the body is at rest, past DRTERM")


@keyword(
    "*DAMPING_GLOBAL",
    f"lcid valdmp {_FACTORS}",
    stage=Stage.CONDITIONS,
    note="constant, and alike along all axes",
)
def _global_damping(deck: Deck, entries: Entries) -> None:
    card = deck.control(entries.single())
    value = _steady(deck, card) if card["lcid"] else card["valdmp"]
    if len(factors := {card[name] for name in ("stx", "sty", "stz")}) > 1:
        card.refuse("stx", "STX, STY and STZ must be equal")
    elif deck.turning.any() and any(card[name] != card["stx"] for name in ("srx", "sry", "srz")):
        card.refuse("srx", "with beams, shells or rigid bodies, all six factors must be equal")
    elif not card["stx"] and any(card[name] for name in ("srx", "sry", "srz")):
        factors, value = {1}, 0.0  # only rotations are damped
    _damp(deck, "mass", card, np.arange(len(deck.part_cells)), value * (factors.pop() or 1))


def _steady(deck: Deck, card: Card) -> float:
    value = curves.constant(deck, card.integer("lcid"), card.at)
    if value is None:
        card.refuse("lcid", "the curve must be constant up to ENDTIM")
    return value or 0.0


def _parts(deck: Deck, card: Card) -> np.ndarray:
    return sets.parts_named(deck, card.integer("pid"), "_SET" in card.keyword, card.at)


@keyword(
    "*DAMPING_PART_MASS *DAMPING_PART_MASS_SET",
    "pid lcid sf flag!",
    stage=Stage.CONDITIONS,
    note="constant, and alike for all parts",
)
def _mass_damping(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        if "*DAMPING_GLOBAL" in deck.controls:
            card.refuse("pid", "beside *DAMPING_GLOBAL")
        _damp(deck, "mass", card, _parts(deck, card), _steady(deck, card) * (card["sf"] or 1))


@keyword(
    "*DAMPING_PART_STIFFNESS *DAMPING_PART_STIFFNESS_SET",
    "pid coef",
    stage=Stage.CONDITIONS,
    note="a negative COEF, which is Rayleigh's, alike for all parts",
)
def _stiffness_damping(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        if card["coef"] > 0:
            card.refuse("coef", "only a negative one, in units of time, is supported")
        _damp(deck, "stiffness", card, _parts(deck, card), abs(card["coef"]))


def _damp(deck: Deck, kind: str, card: Card, parts: np.ndarray, value: float) -> None:
    deck.gathered["damping", kind].append((card, parts, value))
    deck.finishers[_add_damping] = None


def _add_damping(deck: Deck) -> None:
    filled, constants = np.array([len(cells) > 0 for cells in deck.part_cells]), {}
    soft = filled & [not bodies.rigid_material(deck, key) for key in deck.numberings["part"].ids]
    for kind, used in (("mass", filled), ("stiffness", soft if soft.any() else filled)):
        values = np.zeros(len(used))
        for card, parts, value in deck.gathered["damping", kind]:
            with card.blamed():
                Damping(**{kind: value})
            values[parts] = value
        if np.ptp(values[used]):
            deck.findings.refuse(card.at, f"{kind} damping that differs between parts")
        constants[kind] = float(values[used][0])
    if any(constants.values()):
        deck.additions.append(Damping(**constants))


harmless(
    "*CONTROL_ACCURACY *CONTROL_RIGID *CONTROL_PARALLEL "
    "*CONTROL_CPU *PARAMETER_DUPLICATION *COMMENT",
    note="they concern what is refused elsewhere, or how LS-DYNA computes",
)
harmless(
    "*CONTROL_SOLID",
    "esort? fmatrix? niptets? swlocl? psfail! t10jtol? icoh? tet13k?",
    numbered("pm", 1, 10, ":8!"),
    note="tetrahedra and wedges are always sorted out",
)
harmless(
    "*CONTROL_SOLUTION",
    "soln! nlq? isnan? lcint? lcacc? ncdcf? nocop? crvp?",
    note="structural analysis only",
)
harmless(
    "*CONTROL_IMPLICIT_GENERAL",
    "imflag! dt0? imform? nsbs? igs? cnstn? form? zero_v?",
    note="explicit analysis only",
)
