"""Whether the mesh and the absorbing layers suit the waves that the loads will start."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from xdyna.constraints.absorbers import AbsorbingLayer
from xdyna.elements.section import Section
from xdyna.loads.sampling import Band
from xdyna.mesh.selection import label
from xdyna.mesh.topology import CELL_TYPES
from xdyna.solver.discretise import Discretisation
from xdyna.solver.groups import Group, medium_of
from xdyna.units import LENGTH, quantity

# Nodes per wavelength, below which the phase velocity is off by more than about 1 %.
LEAST_NODES = {"quad25": 4.5, "tet10": 8.0}
LEAST_LINEAR_NODES = 12.0
LEAST_WAVELENGTHS = 1.5  # of the fastest bulk wave, in an absorbing layer
RAYLEIGH = 0.9  # of the shear speed


def doubts(model: Discretisation, bands: Sequence[Band]) -> Iterator[str]:
    solids = [group for group in model.groups if isinstance(group.section, Section)]
    if not bands or not solids:
        return
    highest = max(band.highest for band in bands)

    def shortfall(group: Group) -> tuple[float, float, float]:
        least = LEAST_NODES.get(group.name, LEAST_LINEAR_NODES)
        length = _shortest_wave(model, group, highest)
        return length / _spacing(model, group) / least, least, length

    worst = min(solids, key=shortfall)
    share, least, length = shortfall(worst)
    if share < 1:
        yield (
            f"Part {worst.part.label} has {share * least:.1f} nodes per wavelength where it needs "
            f"{least:g}: the loads reach the frequency {highest:.4g}, whose slowest wave is about "
            f"{_length(model, length)} long. Make its elements "
            f"{1 / share:.2g} times smaller, or the signal slower."
        )
    fastest = max(medium_of(group).speeds(model.mesh.dimension).max() for group in solids)
    longest = fastest / min(band.centre for band in bands)
    for layer in (edge for edge in model.edges if isinstance(edge, AbsorbingLayer)):
        if layer.thickness < LEAST_WAVELENGTHS * longest:
            yield (
                f"The absorbing layer on {label(layer.region)} is {layer.thickness / longest:.2g} "
                "pressure wavelengths thick, so it may return over 1 % of the fast waves. Make it "
                f"at least {_length(model, 1.01 * LEAST_WAVELENGTHS * longest)}."
            )


def _length(model: Discretisation, value: float) -> str:
    return quantity(float(f"{value:.3g}"), model.body.units, LENGTH)


def _shortest_wave(model: Discretisation, group: Group, frequency: float) -> float:
    """A Rayleigh wave, or a bending wave in a plate as thick as the body's least extent.

    Thin-plate theory gives c² = ω h c_plate/√12, and the two slownesses add in squares.
    """
    speeds = medium_of(group).speeds(model.mesh.dimension)
    slowest, thickness = speeds.min(), min(np.ptp(column) for column in model.mesh.points.T)
    plate = min(speeds.max(axis=1).min(), 2 * slowest)
    bending = 2 * math.pi * frequency * thickness * plate / math.sqrt(12)
    return ((RAYLEIGH * slowest) ** -2 + 1 / bending) ** -0.5 / frequency


def _spacing(model: Discretisation, group: Group) -> float:
    """Of the nodes along an element's longest side, which nine in ten elements do not exceed."""
    nodes = group.nodes(slice(None, None, len(group.cells) // 4093 + 1))
    sides = model.mesh.points[nodes[:, CELL_TYPES[group.name].edges]]
    lengths = np.linalg.norm(sides[:, :, 1] - sides[:, :, 0], axis=2)
    if group.name == "quad25":
        lengths = lengths.reshape(-1, 4, 4).mean(axis=2)
    return float(np.quantile(lengths.max(axis=1), 0.9))
