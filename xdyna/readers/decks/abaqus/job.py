"""What has been read of a job so far, and how its names are looked up."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xdyna.errors import XdynaError, listing, unknown_name
from xdyna.io.text import Place
from xdyna.mesh.mesh import Mesh
from xdyna.readers.decks.abaqus.element_types import ElementType
from xdyna.readers.decks.abaqus.syntax import Card, is_whole, key, whole
from xdyna.readers.decks.conditions import Conditions
from xdyna.readers.decks.findings import Findings
from xdyna.readers.numbering import Numbering

NODE, ELEMENT, SURFACE = "node", "element", "surface"
SIDES = 8  # a member of a surface is SIDES × cell + side
SPOS, SNEG = 0, 1  # the sides of a sheet


def united(arrays: Iterable[np.ndarray]) -> np.ndarray:
    """Sorted, and each once. Faster than np.unique for what is nearly sorted."""
    every = np.sort(np.concatenate([np.empty(0, np.int32), *arrays], axis=None), kind="stable")
    return every[np.concatenate([np.ones(min(len(every), 1), bool), every[1:] != every[:-1]])]


@dataclasses.dataclass
class Members:
    """A set or a surface. Each card that names it adds to it."""

    name: str  # as first written, after the name of its instance
    arrays: list[np.ndarray] = dataclasses.field(default_factory=list)
    of_nodes: bool = False  # whether it is a surface made of nodes
    whole: bool = False  # whether it has the whole exterior of the model
    # The elements of a surface that give it no faces, with the side that it names.
    others: list[tuple[np.ndarray, str]] = dataclasses.field(default_factory=list)
    # Its sheets that are named with neither SPOS, SNEG nor a blank, and with what instead.
    edges: list[tuple[np.ndarray, str]] = dataclasses.field(default_factory=list)
    two_sided: bool = False  # whether it has sheets with no side named
    analytical: "tuple[Scope, Card] | None" = None
    _settled: bool = False

    @property
    def rows(self) -> np.ndarray:
        if len(self.arrays) != 1 or not self._settled:
            self.arrays, self._settled = [united(self.arrays)], True
        return self.arrays[0]


class Placement(NamedTuple):
    """x ↦ turn·x + shift."""

    turn: np.ndarray
    shift: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points @ self.turn.T + self.shift


class Scope:
    """An instance, or the job outside them all. Each has its own ids and names."""

    def __init__(self, name: str, at: Place, placement: Placement | None = None) -> None:
        self.name, self.at, self.placement = name, at, placement
        self.system: Placement | None = None  # in which nodes are being given
        self.numbering: dict[str, Numbering] = {}
        self.rows: dict[str, np.ndarray] = {}  # of the mesh, for each row of the numbering
        self.sets: dict[str, dict[str, Members]] = {NODE: {}, ELEMENT: {}, SURFACE: {}}
        self.listed: dict[str, list[Listed]] = {NODE: [], ELEMENT: []}
        self.defined: dict[Card, np.ndarray] = {}  # the rows that a card's own data make

    def set(self, kind: str, name: str) -> Members:
        whole_name = f"{self.name}.{name}" if self.name else name
        return self.sets[kind].setdefault(key(name), Members(whole_name))

    def find(self, kind: str, ids: Any, at: Place) -> np.ndarray:
        return self.rows[kind][self.numbering[kind].rows(ids, at)]


class Listed(NamedTuple):
    """The nodes or elements of one card."""

    card: Card
    ids: np.ndarray
    table: np.ndarray  # points, or rows of nodes
    type: ElementType | None = None


class Block(NamedTuple):
    """The elements of one type. Those of the mesh come first, so that their rows are its cells."""

    type: ElementType
    first: int
    nodes: np.ndarray
    at: Place

    @property
    def span(self) -> tuple[int, int]:
        return self.first, self.first + len(self.nodes)

    def own(self, rows: np.ndarray) -> np.ndarray:
        """Those of the sorted `rows` that are in this block."""
        low, high = np.searchsorted(rows, np.array(self.span, rows.dtype))
        return rows[low:high]

    def table(self, rows: np.ndarray) -> np.ndarray:
        """[element, node] of those."""
        return self.nodes[self.own(rows) - self.first]

    def corner_shares(self, cells: np.ndarray) -> np.ndarray:
        """[cell, corner] of sheets: equal, but nothing for a repeated node."""
        table = self.nodes[cells - self.first]
        new = table != np.roll(table, 1, axis=1)
        return new / np.maximum(new.sum(axis=1, keepdims=True), 1)


@dataclasses.dataclass
class Step:
    card: Card
    until: float | None = None
    small_strain: bool = False
    adiabatic: bool = False
    bulk_viscosity: tuple[float, float] = (0.06, 1.2)  # Abaqus's b1 and b2


@dataclasses.dataclass
class Body:
    """All that follows one reference node rigidly. Its arrays are set once every card is read."""

    at: Place
    reference: int
    point: np.ndarray  # where that node is
    lists: list[np.ndarray] = dataclasses.field(default_factory=list)  # of nodes, from each card
    has_elements: bool = False
    centred: bool = False  # whether the point is to be the centre of mass
    plane: Any = None  # if it is a rigid surface
    walls: list[Any] = dataclasses.field(default_factory=list)  # what that becomes
    free: list[int] = dataclasses.field(default_factory=list)  # the axes it can turn about
    held: str = ""  # the axes along which its centre of mass is
    members: np.ndarray = dataclasses.field(init=False)  # without the reference node
    nodes: np.ndarray = dataclasses.field(init=False)  # those that belong to elements
    bound: np.ndarray = dataclasses.field(init=False)  # whether each freedom is held or driven


class Job:
    """Handlers find the scope of their card in `scope`."""

    points: np.ndarray  # with three coordinates
    ids: dict[str, np.ndarray]
    blocks: list[Block]
    turned: np.ndarray  # whether each element's nodes were put in the opposite order
    third_nodes: np.ndarray  # of each beam, by its row as an element, or −1
    depths: np.ndarray  # likewise, its direction n2
    thicknesses: np.ndarray  # of each element that is a sheet
    on_beams: np.ndarray  # a mask of the nodes
    on_sheets: np.ndarray  # likewise: of shells and membranes
    on_shells: np.ndarray
    rotates: np.ndarray  # likewise: of beams and shells
    is_reference: np.ndarray  # likewise
    mesh: Mesh
    conditions: Conditions
    temperatures: np.ndarray
    material: Any  # the constants of the one whose options are being read

    def __init__(self, path: Path, units: str | None = None) -> None:
        self.at, self.units, self.findings = Place(path), units, Findings()
        self.scope = self.root = Scope("", self.at)
        self.instances: dict[str, Scope] = {}
        self.assembly = ""
        self.entries: list[tuple[Scope, Card]] = []  # a part's cards, once for each instance
        self.in_step: set[Card] = set()
        self.step: Step | None = None
        self.heading: list[str] = []
        self.fault: XdynaError | None = None  # the first
        self.parsed: dict[Any, Any] = {}  # what is worked out once and used again
        self.named: dict[str, dict[str, list[Card]]] = collections.defaultdict(dict)
        self.gathered = collections.defaultdict[str, list[Any]](list)  # for after the last card
        self.bodies: dict[int, Body] = {}  # by reference node
        self.additions: list[Any] = []
        self.settings: dict[str, Any] = {}

    @property
    def scopes(self) -> list[Scope]:
        return [*self.instances.values(), self.root]

    @contextlib.contextmanager
    def going_on(self) -> Iterator[None]:
        """Keep a fault for later, so that every refusal is found first."""
        try:
            yield
        except XdynaError as error:
            self.fault = self.fault or error

    @contextlib.contextmanager
    def blaming(self, at: Place, context: str = "") -> Iterator[None]:
        """Give a place to the errors of the model's own checks."""
        try:
            yield
        except XdynaError as error:
            if str(error).startswith(str(at)):
                raise
            raise at.error(f"{context}{error}") from error

    def on_body(self, nodes: np.ndarray, at: Place) -> np.ndarray:
        if (lost := self.conditions.unused(nodes)).size:
            raise at.error(
                f"The nodes {listing(self.ids[NODE][lost])} belong to no element, so this would be "
                "lost. Move it onto the body."
            )
        return nodes

    def on_body_or_reference(self, nodes: np.ndarray, at: Place) -> np.ndarray:
        self.on_body(nodes[~self.is_reference[nodes]], at)
        return nodes

    def bodies_at(self, nodes: np.ndarray) -> list[Body]:
        return [self.bodies[node] for node in nodes[self.is_reference[nodes]].tolist()]

    def turning(self) -> np.ndarray:
        """A mask of the nodes of beams and shells, and of the reference nodes."""
        return self.rotates | self.is_reference

    def define(self, card: Card) -> None:
        """A card with a NAME, which later cards may add options to."""
        name = card.required("NAME")
        if self.named[card.key].setdefault(key(name), [card])[0] is not card:
            raise card.at.error(f"There is already a {card.name} named {name!r}. Rename one.")

    def attach(self, card: Card, to: str) -> None:
        if not self.named[key(to)]:
            raise card.at.error(f"{card.name} must follow {to}. Add that, or move this.")
        next(reversed(self.named[key(to)].values())).append(card)

    def definition(self, keyword: str, name: str, at: Place) -> list[Card]:
        known = self.named[key(keyword)]
        if key(name) not in known:
            names = (cards[0].get("NAME") for cards in known.values())
            raise at.error(str(unknown_name(keyword, name[:80], names)))
        return known[key(name)]

    def instance(self, name: str, at: Place) -> Scope:
        if key(name) not in self.instances:
            names = (each.name for each in self.instances.values())
            raise at.error(str(unknown_name("instance", name[:80], names)))
        return self.instances[key(name)]

    def _scoped(self, kind: str, name: str, scope: Scope) -> tuple[Scope, str]:
        """From "Assembly.Instance.Name", where the first two are optional."""
        name = key(name)
        if scope is not self.root or name in scope.sets[kind]:
            return scope, name
        if name.partition(".")[0] not in self.instances:
            name = name.removeprefix(self.assembly + ".") if self.assembly else name
        prefix, _, rest = name.partition(".")
        return (self.instances[prefix], rest) if prefix in self.instances else (scope, name)

    def members(self, kind: str, name: str, at: Place, scope: Scope | None = None) -> Members:
        scope, own = self._scoped(kind, name, scope or self.scope)
        if own not in scope.sets[kind]:
            scopes = self.scopes if scope is self.root else [scope]
            names = (each.name for one in scopes for each in one.sets[kind].values())
            noun = kind if kind == SURFACE else f"{kind} set"
            raise at.error(str(unknown_name(noun, name[:80], names)))
        return scope.sets[kind][own]

    def rows(self, kind: str, field: str, at: Place, scope: Scope | None = None) -> np.ndarray:
        """Of the nodes or elements that a field names: by id, or as a set."""
        found, own = self._scoped(kind, field, scope or self.scope)
        if is_whole(own) and is_whole(field.rpartition(".")[2].strip()):
            return found.find(kind, [whole(own, "An id", at)], at)
        return self.members(kind, field, at, scope).rows

    def some(self, kind: str, field: str, at: Place) -> np.ndarray:
        if not len(rows := self.rows(kind, field, at)):
            raise at.error(f"The {kind} set {field!r} is empty. Fill it, or remove this line.")
        return rows

    def blocks_of(self, elements: np.ndarray) -> list[Block]:
        """Those that hold any of the sorted elements."""
        return [block for block in self.blocks if len(block.own(elements))]

    def ends_of(self, lines: np.ndarray) -> np.ndarray:
        """[element, end] for sorted beams or trusses."""
        blocks = (block for block in self.blocks if block.type.cell == "bar2")
        return np.concatenate([block.table(lines) for block in blocks])

    def nodes_of(self, elements: np.ndarray) -> np.ndarray:
        tables = [block.table(elements) for block in self.blocks]
        if sum(table.size for table in tables) < len(self.points) // 8:
            return united(tables)
        used = np.zeros(len(self.points), bool)
        for table in tables:
            used[table] = True
        return np.flatnonzero(used).astype(np.int32)
