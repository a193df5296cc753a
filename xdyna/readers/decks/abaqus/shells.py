"""The sections of shells and membranes."""

import numpy as np

from xdyna.errors import listing
from xdyna.model.parts import LAYERS
from xdyna.readers.decks.abaqus import sections
from xdyna.readers.decks.abaqus.job import ELEMENT, NODE, Block, Job
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.sections import Kind, Section
from xdyna.readers.decks.abaqus.syntax import Card, Row

_SHARED = "ELSET, MATERIAL, NODAL THICKNESS, OFFSET, CONTROLS, ORIENTATION"
_CENTRED = "OFFSET must be 0"


@keyword(
    "*NODAL THICKNESS",
    Stage.INITIAL,
    data="nodes and their thickness",
    note="each element has the mean of its nodes'",
    in_step=False,
)
def nodal_thickness(job: Job, card: Card) -> None:
    if "nodal thickness" not in job.parsed:
        job.parsed["nodal thickness"] = np.full(len(job.points), np.nan)
    for row in card.rows(2):
        nodes = job.some(NODE, row.given(0, "The node"), row.at)
        job.parsed["nodal thickness"][nodes] = _thickness(row, 1)


@keyword(
    "*SHELL SECTION",
    Stage.MODEL,
    f"{_SHARED}, POISSON=MATERIAL, SECTION INTEGRATION=SIMPSON|GAUSS",
    "the thickness, and the number of points through it",
    note=f"{_CENTRED}; always by Simpson's rule, with 3 to {LAYERS[1]} points",
    in_step=False,
)
def shell_section(job: Job, card: Card) -> None:
    if card.choice("SECTION INTEGRATION", "SIMPSON") == "GAUSS":
        points = card.row(2).whole(1, "The number of points", 0) or 3
        layers = points if points < 2 else min(max(2 * points - 1, LAYERS[0]), LAYERS[1])
        job.findings.note(f"{points} Gauss points through a shell become {layers} of Simpson's")
    else:
        layers = card.row(2).whole(1, "The number of points", 0) or LAYERS[0]
    if layers % 2 == 0 or not 3 <= layers <= LAYERS[1]:
        job.findings.refuse(
            card.row(2).at,
            f"{layers} point(s) through a shell: give an odd number from 3 to {LAYERS[1]}",
        )
    _assign(job, card, card.row(2), layers)


@keyword(
    "*SHELL GENERAL SECTION",
    Stage.MODEL,
    f"{_SHARED}, POISSON=ELASTIC",
    "the thickness",
    note=f"{_CENTRED}, and the material elastic",
    in_step=False,
)
def general_section(job: Job, card: Card) -> None:
    if not card.has("MATERIAL"):
        job.findings.refuse(card.at, f"{card.name} given by its stiffness: name a MATERIAL")
        return
    if job.parsed[job.definition("*MATERIAL", card.required("MATERIAL"), card.at)[0]].yields:
        job.findings.refuse(card.at, f"{card.name} of a material that yields: use *SHELL SECTION")
    job.findings.note(f"{card.name} runs as three elastic layers, which thin as they stretch")
    _assign(job, card, card.row(1), 3)


@keyword(
    "*MEMBRANE SECTION",
    Stage.MODEL,
    f"{_SHARED}, POISSON=MATERIAL",
    "the thickness",
    note=f"{_CENTRED}, and the material elastic or hyperelastic",
    in_step=False,
)
def membrane_section(job: Job, card: Card) -> None:
    _assign(job, card, card.row(1), 0)


def _thickness(row: Row, k: int) -> float:
    if (value := row.number(k, "The thickness")) <= 0:
        raise row.at.error("A thickness must be above 0. Correct it, with a decimal point.")
    return value


def _assign(job: Job, card: Card, row: Row, layers: int) -> None:
    """Membranes have no `layers`."""
    name, offset = card.required("ELSET"), card.choice("OFFSET", "0")
    elements = job.some(ELEMENT, name, card.at)
    material = job.definition("*MATERIAL", card.required("MATERIAL"), card.at)[0]
    if offset in ("SPOS", "SNEG") or (card.has("OFFSET") and card.number("OFFSET")):
        job.findings.refuse(card.at, f"{card.name}, OFFSET: put the nodes on the mid-surface")
    if card.has("CONTROLS"):
        controls = job.definition("*SECTION CONTROLS", card.required("CONTROLS"), card.at)[0]
        job.findings.note("*SECTION CONTROLS is unused in shells and membranes")
        if job.parsed[material].failure and controls.choice("ELEMENT DELETION", "YES") != "YES":
            job.findings.refuse(controls.at, "ELEMENT DELETION=NO for a material that fails")
    if layers and job.gathered["normals"]:
        job.findings.note("shells take their normals from their corners, not from *NODE")
    label = job.members(ELEMENT, name, card.at).name
    for block in job.blocks_of(elements):
        if not block.type.is_sheet or block.type.is_shell != bool(layers):
            raise card.at.error(
                f"{card.name} is not for the {block.type.name} elements of {name!r}. Check the set."
            )
        cells = block.own(elements)
        nodal = card.has("NODAL THICKNESS")
        job.thicknesses[cells] = _means(job, card, block, cells) if nodal else _thickness(row, 0)
        temperature = sections.temperature_of(job, card, job.parsed[material], block, cells)
        kind = Kind(material, temperature, "reduced", "stiffness", None, layers=layers)
        job.gathered["sections"].append(Section(kind, card, label, cells, None))


def _means(job: Job, card: Card, block: Block, cells: np.ndarray) -> np.ndarray:
    table, given = block.nodes[cells - block.first], job.parsed.get("nodal thickness")
    values = np.full(table.shape, np.nan) if given is None else given[table]
    if (bare := np.unique(table[np.isnan(values)])).size:
        raise card.at.error(
            f"The nodes {listing(job.ids[NODE][bare])} have no *NODAL THICKNESS. Give them one."
        )
    job.findings.note("with NODAL THICKNESS, each element has the mean thickness of its nodes")
    return (values * block.corner_shares(cells)).sum(axis=1)
