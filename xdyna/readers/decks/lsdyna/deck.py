"""What the keywords of a deck have said so far."""

import collections
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Mesh
from xdyna.readers.decks.conditions import Conditions
from xdyna.readers.decks.findings import Findings
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.tables import Table
from xdyna.readers.numbering import Numbering
from xdyna.units import SYSTEMS

NEVER = 1e9  # a time from which on LS-DYNA's defaults mean "never"


class Definition(NamedTuple):
    card: Card
    value: Any = None


class Deck:
    # Once the mesh is built:
    mesh: Mesh
    numberings: dict[str, Numbering]  # of "node", "solid", "shell", "beam" and "part"
    points: np.ndarray
    cells_of: dict[str, np.ndarray]  # the mesh's cell for each solid, shell and beam, in that order
    part_cells: list[np.ndarray]
    shell_nodes: np.ndarray  # [shell, corner]; a triangle repeats its third
    shell_thickness: np.ndarray  # likewise; zero where the section gives it
    thickness: np.ndarray  # of each cell; zero unless it is a shell
    node_thickness: np.ndarray  # the greatest of the shells at each node
    on_shells: np.ndarray  # a mask of the nodes of shells and membranes
    conditions: Conditions
    preloads: Conditions
    rigid: np.ndarray  # a mask of the nodes of rigid bodies
    turning: np.ndarray  # likewise, with those of beams and shells

    def __init__(self, path: Path, findings: Findings) -> None:
        self.at, self.findings = Place(path), findings
        self.tables: dict[str, list[Table]] = collections.defaultdict(list)
        self.definitions: dict[str, dict[Any, Definition]] = collections.defaultdict(dict)
        self.controls: dict[str, Card] = {}
        self.sets: dict[tuple[str, int], Any] = {}
        self.bodies: dict[int, Any] = {}  # rigid ones, by PID
        self.generated = 0  # members of sets
        self.histories: dict[Any, Any] = {}
        self.gathered: dict[Any, list[Any]] = collections.defaultdict(list)  # by topic
        self.finishers: dict[Callable[[Deck], None], None] = {}  # to call after the last keyword
        self.additions: list[Any] = []
        self.steady_loads: list[Any] = []  # preloads that `preloads` does not hold
        self.until: float | None = None
        self.title = ""
        self.units = Units()

    def define(self, noun: str, card: Card, field: str, value: Any = None) -> None:
        key = card.label(field)
        if not key:
            raise card.at.error(
                f"This {noun} has no {field.upper()}. Give it one, and check for a blank line or "
                "a missing title above it."
            )
        if old := self.definitions[noun].get(key):
            raise card.at.error(f"The {noun} {key} is already at {old.card.at}. Renumber one.")
        self.definitions[noun][key] = Definition(card, value)

    def defined(self, noun: str, key: Any, at: Place) -> Definition:
        if key not in self.definitions[noun]:
            raise at.error(
                f"There is no {noun} {key}. Define it, or check that the file and its includes "
                "are whole."
            )
        return self.definitions[noun][key]

    def control(self, cards: Iterable[Card]) -> Card:
        """A keyword that holds for the whole deck may be repeated, but not changed."""
        first, *others = cards
        for other in others:
            if any(other[name] != first[name] for name in first.fields):
                raise other.at.error(f"{other.keyword} differs from that at {first.at}. Keep one.")
        self.controls[first.keyword] = first
        return first

    def setting(self, keyword: str, field: str) -> float:
        return self.controls[keyword][field] if keyword in self.controls else 0.0

    def require_lasting(self, card: Card, field: str) -> None:
        """xdyna cannot switch things off during a run."""
        if card[field] == 0 or card[field] >= NEVER:
            return
        if self.until is None or card[field] < self.until:
            card.refuse(field, "it must last to ENDTIM")
        self.findings.note(f"{card.keyword} goes on past its {field.upper()} in a longer run")

    def cells_by_part(self) -> Iterator[tuple[int, np.ndarray]]:
        """The id of each part, and its cells."""
        return zip(self.numberings["part"].ids.tolist(), self.part_cells, strict=True)

    def are(self, noun: str, cells: np.ndarray) -> np.ndarray:
        """A mask of the cells that are solids, or shells, or beams."""
        own = self.cells_of[noun]
        return (cells >= own[0]) & (cells <= own[-1]) if len(own) else np.zeros(len(cells), bool)

    def nodes(self, ids: Any, at: Place) -> np.ndarray:
        return self.numberings["node"].rows(ids, at)

    def rows(self, noun: str, table: Table, ids: np.ndarray, cards: Any = None) -> np.ndarray:
        """Of ids [card, ...] from a table, or from some of its `cards`."""
        rows = self.numberings[noun].find(ids)
        if rows.size and rows.min() < 0:
            first = np.argwhere(rows < 0)[0, 0]
            self.numberings[noun].rows(ids, table.at(first if cards is None else cards[first]))
        return rows

    def require_used(self, nodes: np.ndarray, at: Place, noun: str) -> None:
        if (lost := self.conditions.unused(nodes)).size:
            raise at.error(
                f"The nodes {listing(self.mesh.node_ids[lost])} belong to no element, so the "
                f"{noun} on them would be lost. Move it onto the body."
            )


@dataclasses.dataclass
class Units:
    """The systems that fit all that has been said of them."""

    possible: list[str] = dataclasses.field(default_factory=lambda: list(SYSTEMS))
    witness: str = ""
    needed_by: Card | None = None

    def state(self, names: list[str], witness: str, at: Place) -> None:
        if not names:
            raise at.error(
                f"{witness} fits none of xdyna's systems of units: {listing(SYSTEMS)}. Correct "
                "it, or convert the deck."
            )
        common = [name for name in self.possible if name in names]
        if not common:
            raise at.error(
                f"{witness} means {' or '.join(names)} units, but {self.witness} means "
                f"{' or '.join(self.possible)}. Make them agree."
            )
        if common != self.possible:
            self.possible, self.witness = common, witness + (f" at {at}" if at.line else "")

    def chosen(self) -> str | None:
        if len(self.possible) == 1:
            return self.possible[0]
        if self.needed_by:
            raise self.needed_by.at.error(
                f"{self.needed_by.keyword} depends on the units, which the deck does not state. "
                f"Give them as units=, or --units: one of {listing(self.possible)}."
            )
        return None
