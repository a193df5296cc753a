"""The connectivity as `native` stores it, with the rows that a regular mesh has found in it.

In a row, neighbouring items have consecutive nodes. A block of them is then described by its first
nodes alone, and read and written as whole vectors.
"""

from typing import Any

import numpy as np

from xdyna.pytree import pytree, static

LEAST_PLANNED = 4096  # items; fewer stay in the cache, and are not worth a kernel of their own
REACH, BREAK, FIRSTS = range(3)  # the columns of a plan
Sides = tuple[tuple[int, ...], ...]


@pytree
class Links:
    """The plan has, for each block:

    REACH   a count of nodes beyond which neither it nor an earlier block has any
    BREAK   the lane at which its second row begins; the count of lanes if it has only one; and
            if it is scattered, −1 less its place in `table`
    FIRSTS  for each of the two rows and each side, the node that lane zero would have
    """

    table: Any  # [block, corner, lane]; with `sides`, of the scattered blocks only
    plan: Any = None
    sides: Sides = static(default=())  # a corner, or two of which the second has the next node


def linked(
    tables: list[np.ndarray], counts: list[int], nodes: int, lanes: int, changing: bool
) -> list[Links]:
    """From each device's [item, corner], of which `counts` are no padding."""
    blocks = [table.reshape(-1, lanes, table.shape[1]).swapaxes(1, 2) for table in tables]
    blocks = list(map(np.ascontiguousarray, blocks))
    if changing or len(tables[0]) < LEAST_PLANNED:
        return list(map(Links, blocks))
    sides = _sides(tables[np.argmax(counts)])
    plans = [_plan(each, sides, nodes) for each in blocks]
    for plan, count in zip(plans, counts, strict=True):
        plan[-(-count // lanes) :, BREAK] = lanes  # never run
    most = max(int(np.count_nonzero(plan[:, BREAK] < 0)) for plan in plans)
    if 2 * most > len(blocks[0]):
        return [
            Links(each, plan[:, :BREAK].copy()) for each, plan in zip(blocks, plans, strict=True)
        ]
    scattered = (each[plan[:, BREAK] < 0] for each, plan in zip(blocks, plans, strict=True))
    padded = (np.pad(each, [(0, most + 1 - len(each)), (0, 0), (0, 0)]) for each in scattered)
    return [Links(table, plan, sides) for table, plan in zip(padded, plans, strict=True)]


def _sides(table: np.ndarray) -> Sides:
    sample = table[:: len(table) // 61 + 1]
    follows = (sample[:, None] - sample[:, :, None] == 1).mean(axis=0) > 0.5
    sides, free = [], set(range(table.shape[1]))
    for first, second in np.argwhere(follows).tolist():
        if {first, second} <= free:
            sides.append((first, second))
            free -= {first, second}
    return (*sides, *((corner,) for corner in sorted(free)))


def _plan(blocks: np.ndarray, sides: Sides, nodes: int) -> np.ndarray:
    lanes = blocks.shape[2]
    lane, regular = np.arange(lanes, dtype=np.int32), np.ones(len(blocks), bool)
    firsts = np.stack([blocks[:, side[0], [0, -1]] - lane[[0, -1]] for side in sides], axis=2)
    breaks = np.full(len(blocks), lanes)
    for k, side in enumerate(sides):
        moved = blocks[:, side[0]] - lane != firsts[:, :1, k]
        breaks = np.minimum(breaks, np.where(moved[:, -1], moved.argmax(axis=1), lanes))
    for k, side in enumerate(sides):
        expected = np.where(lane < breaks[:, None], firsts[:, :1, k], firsts[:, 1:, k]) + lane
        for step, corner in enumerate(side):
            regular &= (blocks[:, corner] == expected + step).all(axis=1)
    firsts = firsts.reshape(len(blocks), -1)
    regular &= (firsts.min(axis=1) >= 0) & (firsts.max(axis=1) + lanes < nodes)
    reach = np.maximum.accumulate(blocks.reshape(len(blocks), -1).max(axis=1)) + 1
    breaks = np.where(regular, breaks, -np.cumsum(~regular))
    return np.column_stack([reach, breaks, firsts]).astype(np.int32)
