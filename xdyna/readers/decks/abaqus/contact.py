"""The keywords of contact. What they declare is resolved in `pairings`."""

from collections.abc import Iterator
from typing import NamedTuple

from xdyna.io.text import Place
from xdyna.readers.decks.abaqus import materials, sets
from xdyna.readers.decks.abaqus.job import SURFACE, Job, Members
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card, Row, split

_OWN = "contact is by xdyna's own penalty"
GENERAL = ("inclusions", "assignments", "exclusions")


class Pairing(NamedTuple):
    """A surface of None is the whole exterior."""

    first: Members | None
    second: Members | None
    friction: float
    at: Place


@keyword("*SURFACE INTERACTION", Stage.DEFINITIONS, "NAME")
def surface_interaction(job: Job, card: Card) -> None:
    job.define(card)
    if card.row(2).number(0, "The thickness", 1.0) != 1:
        job.findings.note("the thickness under *SURFACE INTERACTION is unused")


@keyword(
    "*FRICTION",
    Stage.DEFINITIONS,
    "SLIP TOLERANCE, ELASTIC SLIP",
    "one coefficient",
    note="the slip before sliding is that of xdyna's own penalty",
)
def friction(job: Job, card: Card) -> None:
    job.attach(card, "*SURFACE INTERACTION")
    if len(rows := list(card.rows())) > 1:
        job.findings.refuse(rows[1].at, "*FRICTION that depends on slip rate, pressure or heat")
        job.parsed[card] = 0.0
        return
    row = materials.constant(job, card, 1)
    job.parsed[card] = row.number(0, "The coefficient of friction")
    if job.parsed[card] < 0:
        raise row.at.error("Friction cannot be negative. Correct it.")
    if card.parameters or len(row.fields) > 1:
        job.findings.note("the slip before sliding is that of xdyna's own penalty")


@keyword("*SURFACE BEHAVIOR", Stage.DEFINITIONS, "PRESSURE-OVERCLOSURE=HARD", note=_OWN)
def surface_behavior(job: Job, card: Card) -> None:
    job.attach(card, "*SURFACE INTERACTION")
    for row in card.rows():
        job.findings.refuse(row.at, "*SURFACE BEHAVIOR with data")


@keyword("*CONTACT CONTROLS", Stage.MODEL, None, note=f"unused: {_OWN}")
@keyword(
    "*CONTACT CONTROLS ASSIGNMENT",
    Stage.MODEL,
    "TYPE=SCALE PENALTY|FOLD TRACKING|ENHANCED EDGE TRACKING, NODAL EROSION",
    note=f"unused: {_OWN}",
)
@keyword(
    "*CONTACT FORMULATION",
    Stage.MODEL,
    "TYPE=PURE MASTER-SLAVE|MASTER SLAVE ROLES|MAIN SECONDARY ROLES",
    note=f"unused: {_OWN}",
)
def numerical_setting(job: Job, card: Card) -> None:
    if card.choice("NODAL EROSION", "NO") == "YES":
        job.gathered["nodal erosion"].append(card)
    job.findings.note(f"{card.name} is unused: {_OWN}")


def _friction_of(job: Job, name: str, at: Place) -> float:
    if not name:
        return 0.0
    cards = [c for c in job.definition("*SURFACE INTERACTION", name, at) if c.key == "*FRICTION"]
    if len(cards) > 1:
        raise cards[1].at.error("This interaction has *FRICTION already. Remove one.")
    return job.parsed.get(cards[0], 0.0) if cards else 0.0


def _pairing(job: Job, row: Row, friction: float = 0.0) -> Pairing:
    """Without a second surface, the first touches itself."""
    first, second = (
        job.members(SURFACE, name, row.at) if name else None for name in map(row.text, (0, 1))
    )
    for surface in filter(None, (first, second)):
        sets.require_no_edges(job, surface, "contact with", row.at)
    return Pairing(first, second or first, friction, row.at)


@keyword("*CONTACT", Stage.MODEL, "OP=MOD|NEW", note=f"{_OWN}, of nodes on faces")
def general_contact(job: Job, card: Card) -> None:
    for row in card.rows():
        raise row.at.error("*CONTACT takes no data. Put a keyword before this line.")
    for kind in GENERAL if card.choice("OP", "MOD") == "NEW" else ():
        job.gathered[kind].clear()
    job.gathered["general"].append(card)


def _lines(job: Job, card: Card, fields: int) -> Iterator[Row]:
    """A line of commas alone means the whole exterior."""
    if not job.gathered["general"]:
        raise card.at.error(f"{card.name} must follow *CONTACT. Add that, or move this.")
    return (Row(split(line), at).at_most(fields) for line, at in card.lines() if line.strip())


@keyword("*CONTACT INCLUSIONS", Stage.MODEL, "ALL EXTERIOR, ALL ELEMENT BASED", "pairs of surfaces")
def inclusions(job: Job, card: Card) -> None:
    rows = [*_lines(job, card, 2), *([Row([], card.at)] if card.parameters else [])]
    if not rows:
        raise card.at.error(f"{card.name} includes nothing. Add ALL EXTERIOR, or surfaces.")
    job.gathered["inclusions"] += [_pairing(job, row) for row in rows]


@keyword("*CONTACT EXCLUSIONS", Stage.MODEL, data="pairs of surfaces")
def exclusions(job: Job, card: Card) -> None:
    job.gathered["exclusions"] += [_pairing(job, row) for row in _lines(job, card, 2)]


@keyword("*CONTACT PROPERTY ASSIGNMENT", Stage.MODEL, data="pairs of surfaces, and an interaction")
def property_assignment(job: Job, card: Card) -> None:
    job.gathered["assignments"] += [
        _pairing(job, row, _friction_of(job, row.text(2), row.at)) for row in _lines(job, card, 3)
    ]


@keyword(
    "*CONTACT PAIR",
    Stage.MODEL,
    "INTERACTION, CPSET, MECHANICAL CONSTRAINT=KINEMATIC|PENALTY, WEIGHT, OP=ADD, "
    "TYPE=SURFACE TO SURFACE|NODE TO SURFACE",
    "two surfaces, or one that touches itself",
    note=f"{_OWN}, both ways",
)
def contact_pair(job: Job, card: Card) -> None:
    friction, rows = _friction_of(job, card.get("INTERACTION"), card.at), list(card.rows(2))
    for row in rows or [Row([], card.at)]:
        row.given(0, "The first surface")
        job.gathered["pairs"].append(_pairing(job, row, friction))
