"""From a deck's keywords to a mesh or a model."""

import collections
import contextlib
import re
import types
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xdyna.errors import XdynaError, XdynaWarning, listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Mesh
from xdyna.model.model import Model
from xdyna.readers.decks.conditions import Conditions
from xdyna.readers.decks.findings import Findings
from xdyna.readers.decks.lsdyna import (
    beams,
    bodies,
    body_motion,
    contacts,
    geometry,
    output,
    parts,
    registry,
    sets,
    shells,
    supports,
)
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Rule, Stage
from xdyna.readers.decks.lsdyna.source import Block, Source

# Keywords without which the nodes and elements that are read would be wrong.
_RESHAPING = re.compile(r"\*(INCLUDE_|NODE_(TRANSFORM|MERGE)|PART_(MOVE|DUPLICATE))")


def read_mesh(path: Path) -> Mesh:
    """The nodes, solids, shells, beams, parts and sets, whatever else the deck holds."""
    source = Source.of(path, Findings())
    deck, faults = Deck(path, source.findings), list[XdynaError]()
    known, unknown = _sorted(source.blocks)
    shaping = [b for rule, own in known.items() if rule.stage == Stage.MESH for b in own]
    barred = [b for b in unknown if _RESHAPING.match(b.name)] + [b for b in shaping if b.in_case]
    for block in barred[:1]:
        case = " within a *CASE" if block.in_case else ""
        raise block.at.error(
            f"{block.name}{case} changes the mesh, and xdyna does not support it. Have a "
            "preprocessor write the deck out as one plain file."
        )
    with np.errstate(all="ignore"), _naming_missing(source):
        for rule, blocks in known.items():
            if rule.stage == Stage.MESH:
                with _noting(faults, unless=rule.names[0].startswith(("*NODE", "*ELEMENT"))):
                    rule.handler(deck, Entries(rule, blocks))
        _build_mesh(deck, faults)
    doubts = [*source.missing, *map(str, faults), *_cut_short(source), *deck.findings.notes]
    if kinds := dict.fromkeys(b.name for b in unknown if b.name.startswith(("*ELEMENT", "*SET"))):
        doubts.insert(0, f"it leaves out {listing(kinds, 40)}, which xdyna does not read")
    if doubts:
        message = f"The mesh of {path} may not be all of it:\n  " + "\n  ".join(doubts[:40])
        warnings.warn(message, XdynaWarning, stacklevel=3)
    return deck.mesh


def read_model(path: Path, units: str | None = None) -> Model:
    """Everything in the deck, or else a list of all that xdyna cannot do."""
    source = Source.of(path, findings := Findings())
    if source.missing:
        raise XdynaError("\n".join(source.missing[:40]))
    if path in source.unended:
        raise Place(path).error(
            "It has no *END, so it may be cut short. Copy it again or, if it is whole, add *END."
        )
    deck, faults = Deck(path, findings), list[XdynaError]()
    if units:
        deck.units.state([units], f"units={units!r}", deck.at)
    known, unknown = _sorted(source.blocks)
    _account_for(unknown, [block for own in known.values() for block in own], findings)
    with np.errstate(all="ignore"):
        names = _interpret(deck, known, faults)
        findings.require_none_refused()  # first, since a fault may only follow from one of these
        if faults:
            raise faults[0]
        model = Model(deck.mesh, deck.units.chosen())
        parts.add_parts(deck, model, names)
        findings.require_none_refused()
        contacts.add_contacts(deck, model)
        body_motion.add_bodies(deck, model)
    findings.require_none_refused()
    model.preload(*deck.preloads.additions(), *deck.steady_loads)
    # Model.add would compare each with all before it, and their names are already different.
    model._additions += [*deck.conditions.additions(), *deck.additions]
    model._settings = output.settings(deck)
    model._remarks = [*filter(None, [deck.title]), *findings.remarks(), *_cut_short(source)]
    return model


def _sorted(blocks: list[Block]) -> tuple[dict[Rule, list[Block]], list[Block]]:
    """Those of each rule, in the order in which rules run; and the others."""
    rules = {name: registry.rule_for(name) for name in {block.name for block in blocks}}
    own = collections.defaultdict(list)
    for block in blocks:
        own[id(rules[block.name])].append(block)
    ordered = sorted(registry.RULES, key=lambda rule: rule.stage)
    return {rule: own[id(rule)] for rule in ordered if id(rule) in own}, own[id(None)]


def _account_for(unknown: list[Block], known: list[Block], findings: Findings) -> None:
    for block in unknown:
        if registry.is_output(block.name):
            findings.skip(block.name)
        elif block.name.startswith("*CASE"):
            findings.refuse(block.at, "*CASE (write each case as a deck of its own)")
        else:
            findings.refuse(block.at, registry.with_remedy(block.name))
    for block in (block for block in known if block.in_case):
        findings.refuse(block.at, "*CASE (write each case as a deck of its own)")


def _interpret(
    deck: Deck, known: dict[Rule, list[Block]], faults: list[XdynaError]
) -> dict[str, str]:
    """Goes on after a fault, to find all that must be refused. Gives the titles of regions."""
    names: dict[str, str] | None = None

    def run(stage: Stage) -> None:
        for rule in (rule for rule in known if rule.stage == stage):
            with _noting(faults):
                rule.handler(deck, Entries(rule, known[rule]))

    run(Stage.MESH)
    with _noting(faults):
        names = _build_mesh(deck, faults)
    run(Stage.END_TIME)
    run(Stage.DEFINITIONS)
    if names is None:
        return {}
    deck.conditions, deck.preloads = Conditions(deck.mesh), Conditions(deck.mesh)
    deck.rigid, deck.turning = np.zeros((2, len(deck.points)), bool)
    with _noting(faults):
        bodies.gather(deck)
    with _noting(faults):
        shells.measure(deck)
    with _noting(faults):
        deck.turning |= deck.rigid
        deck.turning[shells.turning_nodes(deck)] = True
        deck.turning[beams.turning_nodes(deck)] = True
        supports.hold_by_node_cards(deck)
    run(Stage.CONDITIONS)
    for finish in deck.finishers:
        with _noting(faults):
            finish(deck)
    return names


def _build_mesh(deck: Deck, faults: list[XdynaError]) -> dict[str, str]:
    """Gives the title of each region that has one of its own."""
    cells = {each.type: each.nodes for each in geometry.elements(deck)}
    node_ids, element_ids = deck.numberings["node"].ids, geometry.element_ids(deck)
    deck.mesh = Mesh(deck.points, cells, node_ids=node_ids, element_ids=element_ids)
    found = list(sets.regions(deck, faults))
    regions = {**deck.mesh.regions, **{name: region for name, _, region in found}}
    counts = collections.Counter(title for _, title, _ in found)
    titles = {
        n: title for n, title, _ in found if title and counts[title] == 1 and title not in regions
    }
    regions |= {title: regions[name] for name, title in titles.items()}
    deck.mesh.regions = types.MappingProxyType(regions)
    return titles


@contextlib.contextmanager
def _noting(faults: list[XdynaError], unless: bool = False) -> Iterator[None]:
    try:
        yield
    except XdynaError as error:
        if unless:
            raise
        faults.append(error)


@contextlib.contextmanager
def _naming_missing(source: Source) -> Iterator[None]:
    """A missing file is the likely cause of any other fault."""
    try:
        yield
    except XdynaError as error:
        raise XdynaError("\n".join([*source.missing[:40], str(error)])) from None


def _cut_short(source: Source) -> list[str]:
    return [f"{path} has no *END; check that it is whole" for path in source.unended]
