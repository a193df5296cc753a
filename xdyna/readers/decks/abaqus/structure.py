"""Parts, the assembly and its instances: which scope each card belongs to."""

import numpy as np
import scipy

from xdyna import machine
from xdyna.io.text import MOST_GENERATED
from xdyna.readers.decks.abaqus.job import Job, Placement, Scope
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card, key

MOST_CARDS = 5_000_000  # counting a part's once for each instance
_WITHIN = {"*PART": [], "*ASSEMBLY": [], "*INSTANCE": ["*ASSEMBLY"], "*STEP": []}


@keyword("*INCLUDE", Stage.STRUCTURE, "INPUT")
@keyword("*END STEP", Stage.STRUCTURE)
@keyword("*END ASSEMBLY", Stage.STRUCTURE)
@keyword("*END INSTANCE", Stage.STRUCTURE)
@keyword("*ASSEMBLY", Stage.STRUCTURE, "NAME")
@keyword("*END PART", Stage.STRUCTURE)
@keyword("*PART", Stage.STRUCTURE, "NAME")
def bracket(job: Job, card: Card) -> None:
    for row in card.rows():
        raise row.at.error(f"{card.name} takes no data. Put a keyword before this line.")


@keyword("*INSTANCE", Stage.STRUCTURE, "NAME, PART", "translation, then rotation")
def instance(job: Job, card: Card) -> None:
    name = card.required("NAME")
    if key(name) in job.instances or "." in name:
        raise card.at.error(f"The instance name {name!r} is taken, or holds a dot. Rename it.")
    job.instances[key(name)] = Scope(name, card.at, _placement(card))


def _placement(card: Card) -> Placement | None:
    """The translation comes first. The axis of the rotation is given where that has left it."""
    rows = list(card.rows(7))
    if not rows:
        return None
    shift = np.zeros(3)
    if len(rows) > 1 or len(rows[0].fields) < 7:
        row = rows.pop(0).at_most(3)
        shift += [row.number(k, "The translation", 0.0) for k in range(3)]
    if not rows:
        return Placement(np.eye(3), shift)
    *ends, angle = (rows[0].number(k, "The rotation", 0.0 if k < 6 else None) for k in range(7))
    origin, axis = np.array(ends[:3]), np.subtract(ends[3:], ends[:3])
    if len(rows) > 1 or (angle and not np.linalg.norm(axis)):
        raise rows[-1].at.error(
            "An instance takes one translation, and one rotation about two different points. "
            "Correct this line."
        )
    turn = scipy.spatial.transform.Rotation.from_rotvec(
        axis / (np.linalg.norm(axis) or 1) * (angle % 360), degrees=True
    )
    matrix = turn.as_matrix().round(15)  # so that quarter turns are exact
    return Placement(matrix, matrix @ (shift - origin) + origin)


def arrange(job: Job, cards: list[Card]) -> None:
    """Fill `job.entries`. A part that has no instance is no part of the model."""
    opened: list[Card] = []
    scope = job.root
    for card in cards:
        within = [each.key for each in opened]
        if card.key in _WITHIN:
            if within != _WITHIN[card.key]:
                remedy = f"Close the {opened[-1].name}" if opened else "Put it in an *ASSEMBLY"
                raise card.at.error(f"{card.name} is out of place. {remedy} first.")
            opened.append(card)
            scope = _open(job, card)
        elif (ended := card.key.replace("*END", "*", 1)) in _WITHIN:
            if within[-1:] != [ended]:
                raise card.at.error(f"{card.name} has no {ended} to close. Check the lines above.")
            bracket(job, card)
            opened.pop()
            scope = job.root
        elif within == ["*PART"]:
            job.attach(card, "*PART")
        else:
            job.entries.append((scope, card))
            if within == ["*STEP"]:
                job.in_step.add(card)
    if opened:
        raise opened[-1].at.error(
            f"This {opened[-1].name} has no *END {opened[-1].name[1:]}, so the file seems cut "
            "short. Copy it again, or add that line."
        )
    if job.named["*PART"] and not job.instances:
        _adopt_parts(job)


def _open(job: Job, card: Card) -> Scope:
    if card.key == "*INSTANCE":
        instance(job, card)
        scope = job.instances[key(card.get("NAME"))]
        _copy(job, job.definition("*PART", card.required("PART"), card.at), scope)
        return scope
    if card.key == "*STEP":
        job.entries.append((job.root, card))
        return job.root
    bracket(job, card)
    if card.key == "*PART":
        job.define(card)
    else:
        job.assembly = key(card.get("NAME"))
    return job.root


def _copy(job: Job, part: list[Card], scope: Scope) -> None:
    job.entries += [(scope, card) for card in part[1:]]
    size = sum(piece.end - piece.start for card in part for piece in card.pieces)
    job.parsed["copied"] = copied = job.parsed.get("copied", 0) + size
    if len(job.entries) > MOST_CARDS or copied > 100 * MOST_GENERATED:
        raise scope.at.error("The instances make too large a model. Use fewer of them.")
    if copied >> 26 != (copied - size) >> 26:
        machine.require_memory(3 * copied, f"{scope.at}: The assembly")


def _adopt_parts(job: Job) -> None:
    """Meshers write a part with no assembly. Several would have no known places."""
    part, *more = job.named["*PART"].values()
    if more or any(card.key == "*NODE" for _, card in job.entries):
        raise part[0].at.error(
            "The job has parts but no *INSTANCE of them, so it seems cut short. Copy it again, or "
            "add an *ASSEMBLY."
        )
    job.entries[:0] = [(job.root, card) for card in part[1:]]
