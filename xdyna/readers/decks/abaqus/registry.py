"""The table of keywords. To support another, decorate its handler with `keyword`."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

from xdyna.readers.decks.abaqus.syntax import Card, key
from xdyna.readers.decks.findings import Findings, Keyword

Handler = Callable[[Any, Card], None]  # of the Job


class Stage(enum.IntEnum):
    """Handlers run stage by stage, and within one in the order of the file."""

    STRUCTURE = enum.auto()
    NODES = enum.auto()
    ELEMENTS = enum.auto()
    SETS = enum.auto()
    SURFACES = enum.auto()  # the last that `read_mesh` runs
    DEFINITIONS = enum.auto()  # what needs no mesh
    MATERIAL = enum.auto()  # options, which count only if their material is used
    BODIES = enum.auto()
    INITIAL = enum.auto()
    MODEL = enum.auto()
    OUTPUT = enum.auto()


class Rule(NamedTuple):
    keyword: Keyword
    stage: Stage
    parameters: dict[str, set[str]] | None  # and the values allowed, if limited; None for any
    in_step: bool | None  # where it must stand; None for anywhere
    lazy: bool = False  # whether it is checked only once something uses it


RULES: dict[str, Rule] = {}
# These take no value.
_FLAGS = (
    *("GENERATE", "ADIABATIC", "CONWEP", "DIRECTUSERCONTROL", "ALLEXTERIOR", "NOROTATION"),
    "NODALTHICKNESS",
)


def keyword(
    name: str,
    stage: Stage,
    parameters: str | None = "",
    data: str = "",
    *,
    note: str = "",
    in_step: bool | None = None,
    lazy: bool = False,
) -> Callable[[Handler], Handler]:
    """`parameters` is like "NSET, SYSTEM=R|C": any other parameter or value is refused."""
    listed = [each.partition("=") for each in (parameters or "").split(",") if each]
    allowed = {key(p): set(map(key, values.split("|"))) - {""} for p, _, values in listed}
    reads = "; ".join(filter(None, ((parameters or "").replace("|", " or "), data)))

    def register(handler: Handler) -> Handler:
        entry = Keyword(name, reads, handler, note)
        checked = None if parameters is None else allowed
        RULES[key(name)] = Rule(entry, stage, checked, in_step, lazy or stage == Stage.MATERIAL)
        return handler

    return register


def output_only(*names: str) -> None:
    RULES.update({key(name): Rule(Keyword(name, ""), Stage.OUTPUT, None, None) for name in names})


def admitted(card: Card, findings: Findings) -> bool:
    """Refuse what the table does not list, and spell out abbreviated parameters."""
    if card.key not in RULES:
        findings.refuse(card.at, card.name)
        return False
    if (allowed := RULES[card.key].parameters) is None:
        return True
    sound = True
    for given, value in list(card.parameters.items()):
        longer = [name for name in allowed if len(given) > 2 and name.startswith(given)]
        if given not in allowed and len(longer) == 1 and longer[0] not in card.parameters:
            card.parameters[longer[0]] = card.parameters.pop(given)
            given = longer[0]
        values = {"YES"} if given in _FLAGS else allowed.get(given)
        if given not in allowed or (value and values and key(value) not in values):
            findings.refuse(card.at, f"{card.name}, {given}={value}".removesuffix("=")[:120])
            sound = False
    return sound
