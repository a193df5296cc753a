"""Linear springs and dashpots, to the ground or along the line between two nodes."""

import numpy as np

from xdyna.constraints.springs import Spring
from xdyna.errors import listing
from xdyna.mesh.mesh import Region
from xdyna.readers.decks.abaqus import references
from xdyna.readers.decks.abaqus.job import ELEMENT, Job
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card, is_whole

_DATA = "for {0}1 a freedom from 1 to 3; one constant"


@keyword("*DASHPOT", Stage.MODEL, "ELSET", _DATA.format("DASHPOT"), in_step=False)
@keyword("*SPRING", Stage.MODEL, "ELSET", _DATA.format("SPRING"), in_step=False)
def spring(job: Job, card: Card) -> None:
    elements, family = job.some(ELEMENT, card.required("ELSET"), card.at), card.key[1:]
    blocks = job.blocks_of(elements)
    if [block.type.name for block in blocks] not in ([f"{family}1"], [f"{family}A"]) or (
        not blocks[0].nodes.size
    ):
        raise card.at.error(f"{card.name} is for {family}1 or {family}A elements. Check the set.")
    table, rows, axis = blocks[0].nodes[elements - blocks[0].first], list(card.rows(3)), 0
    if grounded := table.shape[1] == 1:
        if not rows or not is_whole(rows[0].text(0)):
            raise card.at.error(f"{family}1 needs its freedom on the first data line. Add it.")
        axis = rows.pop(0).at_most(1).whole(0, "The freedom") - 1
    if not rows or (constant := rows[0].number(0, "The constant")) < 0:
        raise card.at.error(f"{card.name} needs a constant, from 0 up. Give it.")
    if len(rows) > 1 or any(rows[0].numbers("Each field")[1:]):
        job.findings.refuse(rows[-1].at, f"{card.name} that depends on frequency or temperature")
    elif not 0 <= axis < job.mesh.dimension:
        job.findings.refuse(card.at, f"{card.name} on freedom {axis + 1}")
    elif not grounded and (short := ~np.diff(job.points[table], axis=1).any(axis=(1, 2))).any():
        raise card.at.error(
            f"The elements {listing(job.ids[ELEMENT][elements[short]])} have no length, and so no "
            "direction. Part their nodes."
        )
    elif constant:
        job.on_body_or_reference(np.unique(table), card.at)
        job.gathered["springs"].append((card, table, axis, constant))
    job.gathered["discrete"].append(elements)


def add_springs(job: Job) -> None:
    """All that act on the same nodes make one."""
    totals: dict[tuple[int, ...], np.ndarray] = {}  # [stiffness and damping, axis]
    for card, table, axis, constant in job.gathered["springs"]:
        for row in table.tolist():
            ends = tuple(references.spring_end(job, node, card) for node in row)
            own = totals.setdefault(ends, np.zeros((2, job.mesh.dimension)))
            own[int(card.key == "*DASHPOT"), axis] += constant
    for ends, constants in totals.items():
        first, *other = (Region(np.array([node])) for node in ends)
        spring = (
            Spring(first, *constants[:, 0], to=other[0]) if other else Spring(first, *constants)
        )
        job.additions.append(spring)
