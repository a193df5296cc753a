"""The mesh and sets in Nastran bulk data. meshio follows no includes or coordinate systems."""

import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path

import numpy as np

from xdyna.errors import XdynaError, listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Mesh, Region, sheet_mask
from xdyna.readers.assembly import assemble
from xdyna.readers.cells import unique
from xdyna.readers.elements import KINDS, NONE, Elements, Group, unsupported
from xdyna.readers.gmsh_types import ENTITIES
from xdyna.readers.members import Wanted
from xdyna.readers.nastran_cards import Card, read_cards
from xdyna.readers.nastran_frames import Grids
from xdyna.readers.numbering import Numbering

# Nastran's order of nodes is that of xdyna.
_SOLIDS = {"CHEXA": {8: "hex8"}, "CPENTA": {6: "wedge6"}, "CTETRA": {4: "tet4", 10: "tet10"}}
_SHELLS = {"CQUAD4": "quad4", "CQUADR": "quad4", "CTRIA3": "tri3", "CTRIAR": "tri3"}
_BEAMS = ("CBAR", "CBEAM")
_OTHERS = {
    **_SHELLS,
    "CTRIA6": "tri6",
    **dict.fromkeys(("CPLSTN4", "CPLSTS4"), "quad4"),
    **dict.fromkeys(("CPLSTN3", "CPLSTS3"), "tri3"),
    **dict.fromkeys(("CROD", "CTUBE", "CONROD"), "bar2"),
    **dict.fromkeys(_BEAMS, "line2"),
}
_GEOMETRY = re.compile("GRID|GRDSET|CORD[12][RCS]")
# Any card that begins with C is taken for an element, but for those known to be something else.
_ELEMENT = re.compile(
    r"C(?!ORD|SET|LOAD|REEP|BARAO|ONV|HBDY|AERO|Y[AJS]|AMPB|MSMETH|ONTACT|ONTPRM|SSCHD)\w+"
    r"|RBE\w+|RBAR1?|RROD|RTRPLT1?|RSPLINE|RSSCON|RJOINT|GENEL|SEBULK"
)
_PROPERTY = re.compile(r"P(SHELL|COMP|BAR|BEAM|BCOMP|BMSECT|BRSECT|LPLANE|PLANE)\w*")
_JOINTS = {"MPC", "BGSET", "BCTSET", "BCTABLE", "BCTABL1", "BCONECT", "CONTACT", "TIE"}


def read_mesh(path: Path, wanted: Wanted) -> Mesh:
    at, bulk = Place(path), _Bulk()
    for card in read_cards(path):
        bulk.add(card)
    bulk.check_kinds(at, wanted)
    nodes, points = bulk.grids.resolved(at)
    elements, properties, groups = _elements(bulk, nodes)
    ids = Numbering("element", np.concatenate([NONE, *(each.ids for each in elements)]), at)
    for card in bulk.sets:
        groups += _set(card, nodes, ids, properties)
    mesh = assemble(at, points, nodes.ids, elements, groups, wanted, declared=bulk.shells())
    bulk.check_planes(at, mesh)
    for message in bulk.doubts(mesh):
        at.warn(message)
    return mesh


class _Bulk:
    def __init__(self) -> None:
        self.grids = Grids()
        # By card and kind: rows of id, property and nodes, and where each stands. A blank
        # property is the element's own id, negated here.
        self.rows: dict[tuple[str, str], list[list[int]]] = defaultdict(list)
        self.places: dict[tuple[str, str], list[Place]] = defaultdict(list)
        self.sets: list[Card] = []
        self._lacking: dict[str, tuple[Place, list[int]]] = {}
        self._properties: set[int] = set()  # of shells and beams
        self._planar: set[int] = set()  # of those, the ones that make a shell a plane element
        self.defined: set[int] = set()  # properties of every kind
        self._joints: set[str] = set()

    def add(self, card: Card) -> None:
        if _GEOMETRY.fullmatch(card.name):
            self.grids.add(card)
        elif card.name in _SOLIDS:
            count = len(card.fields) - 2
            if count < min(_SOLIDS[card.name]):
                card.integer(len(card.fields))  # names the first field that is missing
            if count in _SOLIDS[card.name] and all(card.fields[2:]):
                self._element(card, _SOLIDS[card.name][count])
            else:
                self._lack(f"{card.name} of {sum(map(bool, card.fields[2:]))} nodes", card)
        elif card.name in _OTHERS:
            self._element(card, _OTHERS[card.name])
        elif _ELEMENT.fullmatch(card.name):
            self._lack(card.name, card)
        elif _PROPERTY.fullmatch(card.name):
            self._properties.add(card.integer(0))
            self._planar.update([card.integer(0)] if "PLANE" in card.name else [])
            self.defined.add(card.integer(0))
        elif card.name in ("PSOLID", "PLSOLID", "PROD", "PTUBE"):
            self.defined.add(card.integer(0))
        elif card.name in ("SET", "SET1", "SET3"):
            self.sets.append(card)
        elif card.name in _JOINTS:
            self._joints.add(card.name)

    def check_kinds(self, at: Place, wanted: Wanted) -> None:
        """Beams with a property are structure. Without, they may mark boundaries."""
        lacking, asked = dict(self._lacking), {name.removeprefix("curve ") for name in wanted.bars}
        for (name, kind), rows in self.rows.items():
            own = [
                i
                for i, row in enumerate(rows if kind == "line2" else ())
                if (abs(row[1]) in self._properties or self._top == 1)
                and f"property {abs(row[1])}" not in asked
            ]
            if own:
                lacking[name] = self.places[name, kind][own[0]], [rows[i][0] for i in own]
        if lacking:
            kinds = {f"{name} from {place}": ids for name, (place, ids) in lacking.items()}
            error = unsupported(at, kinds)
            if lacking.keys() & _BEAMS:
                raise XdynaError(f"{error} To take the lines of beams, name their regions in bars.")
            raise error

    @cached_property
    def _top(self) -> int:
        return max((KINDS[kind].dimension for _, kind in self.rows), default=0)

    def shells(self) -> np.ndarray:
        """The places of the surface elements that have a property card."""
        return np.flatnonzero(
            [
                KINDS[kind].dimension == 2 and abs(row[1]) in self._properties
                for (_, kind), rows in self.rows.items()
                for row in rows
            ]
        )

    def check_planes(self, at: Place, mesh: Mesh) -> None:
        planes = [
            row[0]
            for (name, kind), rows in self.rows.items()
            for row in (rows if KINDS[kind].dimension == 2 else ())
            if name.startswith("CPLST") or abs(row[1]) in self._planar
        ]
        if len(sheets := np.intersect1d(mesh.element_ids[sheet_mask(mesh)], planes)):
            raise at.error(
                f"The elements {listing(sheets, 3)} are for plane strain or stress, and cannot be "
                "shells. Lay them in a plane of constant z, without solids, and leave shells out."
            )

    def doubts(self, mesh: Mesh) -> list[str]:
        doubts, names = [], dict(self.rows.keys())
        if self._joints:
            doubts.append(
                f"{listing(sorted(self._joints))} cards are passed over, so what they join is "
                "apart. Let the elements share nodes there."
            )
        marks = [
            name
            for (name, kind), rows in self.rows.items()
            if kind != "bar2" and KINDS[kind].dimension < self._top
            if not np.isin(
                [row[0] for row in rows if abs(row[1]) not in self._properties], mesh.element_ids
            ).all()
        ]
        if marks:
            doubts.append(
                f"The {listing(marks)} elements have no property cards, so they only mark regions "
                "on the cells. If they are shells or beams, their stiffness and mass are missing: "
                "name their regions in shells or bars."
            )
        if mesh.dimension == 2 and self._properties and names.keys() & _SHELLS:
            doubts.append(
                "The flat shells are read as a 2D mesh, which cannot bend out of its plane. Give "
                'Model their thickness and plane="stress", or read them with shells=True.'
            )
        if self._properties and sheet_mask(mesh).any():
            doubts.append(
                "The thicknesses, offsets and materials of shells are passed over, and their nodes "
                "are the middle surface. Give Model.part each region's material and thickness."
            )
        beams = (row for name in _BEAMS for row in self.rows.get((name, "line2"), ()))
        if any(abs(row[1]) in self._properties for row in beams):
            doubts.append(
                "The sections, orientations, offsets and pin flags of beams are passed over. Give "
                "Model.part each region's material, section and orientation."
            )
        return doubts

    def _element(self, card: Card, kind: str) -> None:
        own, conrod = card.integer(0), card.name == "CONROD"
        first = 1 if conrod else 2
        nodes = [card.integer(first + k) for k in range(KINDS[kind].nodes)]
        self.rows[card.name, kind].append(
            [own, card.integer(3) if conrod else card.integer(1, -own), *nodes]
        )
        self.places[card.name, kind].append(card.at)

    def _lack(self, name: str, card: Card) -> None:
        own = card.integer(0) if card.text(0).isdecimal() else 0
        self._lacking.setdefault(name, (card.at, []))[1].append(own)


def _elements(
    bulk: _Bulk, nodes: Numbering
) -> tuple[list[Elements], dict[int, list[int]], list[Group]]:
    """The elements, the places of those of each property, and the groups that they make."""
    elements, first = [], 0
    members: dict[tuple[str, int, int], list[int]] = defaultdict(list)
    properties: dict[int, list[int]] = defaultdict(list)
    for (name, kind), rows in bulk.rows.items():
        table = np.array(rows)
        found = nodes.find(table[:, 2:])
        for row in np.flatnonzero((found < 0).any(axis=1))[:1]:
            nodes.rows(table[row, 2:], bulk.places[name, kind][row])  # refuses, with the line
        elements.append(Elements(kind, found, table[:, 0], np.arange(first, first + len(rows))))
        noun = "CONROD material" if name == "CONROD" else "property"
        for place, row in enumerate(rows, first):
            if row[1] < 0 and -row[1] not in bulk.defined:
                continue  # or a mesher's blank fields would make a region of every element
            members[noun, abs(row[1]), KINDS[kind].dimension].append(place)
            if name != "CONROD":
                properties[abs(row[1])].append(place)
        first += len(rows)
    groups = [
        Group(ENTITIES[dimension], f"{noun} {number}", np.array(places))
        for (noun, number, dimension), places in sorted(members.items())
    ]
    return elements, properties, groups


def _set(
    card: Card, nodes: Numbering, elements: Numbering, properties: dict[int, list[int]]
) -> list[Group]:
    """SET1 does not say what it lists, so it gives each kind of set that its ids allow."""
    number, groups = card.integer(0), []
    holds = ("GRID", "ELEM") if card.name == "SET1" else (card.text(1),)
    words = [word for word in card.fields[1 if card.name == "SET1" else 2 :] if word]
    listed = " ".join(words[1:] if words[:1] == ["LIST"] else words)
    if "GRID" in holds and (rows := _members(listed, nodes)) is not None:
        groups.append(Group("node set", f"node set {number}", Region(rows)))
    if "ELEM" in holds and (rows := _members(listed, elements)) is not None:
        groups.append(Group("element set", f"element set {number}", rows))
    if "PROP" in holds:
        known = Numbering("property", np.array(list(properties), np.int64), card.at)
        if (rows := _members(listed, known)) is not None:
            places = np.concatenate([properties[each] for each in known.ids[rows]])
            groups.append(Group("element set", f"element set {number}", places))
    if not groups:
        card.at.warn(
            f"{card.name} {number} gives no region. It must list nodes, elements or properties "
            "that exist, one by one or with THRU."
        )
    return groups


def _members(listed: str, numbering: Numbering) -> np.ndarray | None:
    """None unless every single id exists. A range takes the ids that do."""
    item = r"([0-9]{1,18})(?: THRU ([0-9]{1,18}))? "
    if re.sub(item, "", f"{listed} ") or re.search("[0-9]{19}", listed):
        return None
    items, chosen = re.findall(item, f"{listed} "), np.zeros(len(numbering.ids), bool)
    singles = numbering.find(np.array([int(low) for low, high in items if not high], np.int64))
    ranges = {(int(low), int(high)) for low, high in items if high}
    if (singles < 0).any() or any(high < low for low, high in ranges):
        return None
    chosen[singles] = True
    for low, high in ranges:
        chosen[numbering.between(low, high)] = True
    return unique(np.flatnonzero(chosen)) if chosen.any() else None
