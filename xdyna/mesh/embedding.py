"""Cut lines into bar elements, and add them to a solid mesh."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from xdyna.errors import XdynaError, listing
from xdyna.mesh.locate import Location, locate
from xdyna.mesh.mesh import Mesh, bar_mask, extent, nodes_of

MOST_SEGMENTS = 10_000_000
ON_LINE = 1e-6  # of a leg's length: how near a node must be to be shared


class Strands(NamedTuple):
    """Bar elements. Their nodes are numbered from the first of `points`, if that is given."""

    nodes: np.ndarray  # [element, end]
    lines: np.ndarray  # which line each came from
    points: np.ndarray | None = None
    hosts: Location | None = None  # of each point


class _Legs(NamedTuple):
    """The straight pieces of the lines."""

    start: np.ndarray
    span: np.ndarray
    line: np.ndarray

    @staticmethod
    def of(lines: Sequence[np.ndarray]) -> "_Legs":
        return _Legs(
            np.concatenate([line[:-1] for line in lines]),
            np.concatenate([np.diff(line, axis=0) for line in lines]),
            np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines]),
        )


def embedded(mesh: Mesh, name: str, lines: Sequence[np.ndarray], segment: float | None) -> Strands:
    """With nodes of their own; as far apart as the elements round them are long, by default."""

    def hosts(points: np.ndarray, line: np.ndarray) -> Location:
        found = locate(mesh, points, bars=False)
        if (lost := np.flatnonzero(found.cells < 0)).size:
            raise XdynaError(
                f"Bar {line[lost[0]]} of {name} lies outside the concrete at "
                f"{_place(points[lost[0]])}; {len(set(line[lost])):,} bar(s) do. The mesh spans "
                f"{extent(mesh)}. Check the cover and the units, and end bars at openings."
            )
        return found

    legs = _Legs.of(lines)
    lengths = np.linalg.norm(legs.span, axis=1)
    if segment is None:
        along = np.linspace(0.1, 0.9, 5)[:, None, None]
        samples = (legs.start + along * legs.span).reshape(-1, mesh.dimension)
        round_it = hosts(samples, np.tile(legs.line, 5)).nodes.reshape(5, len(lengths), -1)
        reach = np.einsum("slni,li->sln", mesh.points[round_it], legs.span / lengths[:, None])
        segment = np.median(np.ptp(reach, axis=2), axis=0) / (2 if "tet10" in mesh.cells else 1)
    counts = np.maximum(np.round(lengths / segment), 1)
    if counts.sum() > MOST_SEGMENTS:
        raise XdynaError(
            f"{name} would have over {MOST_SEGMENTS:,} elements. Give a longer segment."
        )
    counts = counts.astype(int)
    leg = np.repeat(np.arange(len(counts)), counts)
    step, line = legs.span[leg] / counts[leg, None], legs.line[leg]
    place = np.arange(len(leg)) - (np.cumsum(counts) - counts)[leg]
    starts = legs.start[leg] + place[:, None] * step
    hosts(starts + step / 2, line)
    # Each element brings its first node. A line's last node is its first, or one more.
    firsts = np.searchsorted(line, np.arange(len(lines)))
    lasts, is_open = (
        np.r_[firsts[1:], len(line)] - 1,
        np.array([(a[0] != a[-1]).any() for a in lines]),
    )
    nodes = np.arange(len(line))[:, None] + [0, 1]
    nodes[lasts, 1] = np.where(is_open, len(line) + np.cumsum(is_open) - 1, firsts)
    points = np.concatenate([starts, np.array([a[-1] for a in lines])[is_open]])
    return Strands(nodes, line, points, hosts(points, np.r_[line, np.flatnonzero(is_open)]))


def hosted(mesh: Mesh, bars: np.ndarray, hosts: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """For those nodes of the mesh's own bars that no solid shares: each with its host's nodes, the
    host, and the weights. `hosts` limits the cells that may be one."""
    nodes = np.setdiff1d(nodes_of(mesh, bars), nodes_of(mesh, np.flatnonzero(~bar_mask(mesh))))
    found = locate(mesh, mesh.points[nodes], bars=False, among=hosts)
    if (lost := nodes[found.cells < 0]).size:
        raise XdynaError(
            f"The nodes {listing(mesh.node_ids[lost])} of embedded bars lie outside their solid, "
            f"the first at {_place(mesh.points[lost[0]])}. Move them in, or do not embed them."
        )
    return np.column_stack([nodes, found.nodes]), found.cells, found.weights


def on_nodes(mesh: Mesh, name: str, lines: Sequence[np.ndarray]) -> Strands:
    """From each node of the mesh that a line passes through to the next."""
    used, tables, owners = mesh.regions["all"].nodes, [], []
    tree = scipy.spatial.KDTree(mesh.points[used])
    for start, span, line in zip(*_Legs.of(lines), strict=True):
        length = np.linalg.norm(span)
        near = used[tree.query_ball_point(start + span / 2, length * (0.5 + ON_LINE))]
        along = (mesh.points[near] - start) @ span / length**2
        on = (
            np.linalg.norm(mesh.points[near] - start - along[:, None] * span, axis=1)
            < ON_LINE * length
        )
        for end in (0, 1):
            if not (abs(along[on] - end) < ON_LINE).any():
                raise XdynaError(
                    f"Bar {line} of {name} ends or bends at {_place(start + end * span)}, where "
                    'there is no node to share. Move it onto mesh lines, or use bond="embedded".'
                )
        if (np.diff(np.sort(along[on])) < ON_LINE).any():
            raise XdynaError(
                f"Bar {line} of {name} passes through nodes that coincide. Merge them, or use "
                'bond="embedded".'
            )
        chain = near[on][np.argsort(along[on])]
        tables.append(np.column_stack([chain[:-1], chain[1:]]))
        owners.append(np.full(len(chain) - 1, line))
    return Strands(np.concatenate(tables), np.concatenate(owners))


def extended(mesh: Mesh, points: np.ndarray, bars: np.ndarray) -> Mesh:
    """With more points and bars after its own, and ids that go on from its largest."""

    def continued(ids: np.ndarray, count: int) -> np.ndarray:
        return np.concatenate([ids, int(ids.max()) + 1 + np.arange(count)]).astype(np.int64)

    whole = copy.copy(mesh)
    whole.points = np.concatenate([mesh.points, points])
    whole.cells = {**mesh.cells, "bar2 of reinforcement": bars.astype(np.int32)}
    whole.node_ids = continued(mesh.node_ids, len(points))
    whole.element_ids = continued(mesh.element_ids, len(bars))
    return whole


def _place(point: np.ndarray) -> str:
    return f"({', '.join(f'{x:g}' for x in point)})"
