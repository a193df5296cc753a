"""Plates under blast, against scaling laws and plate theory."""

import numpy as np
import pytest
from models import MILD_STEEL, STEEL, run

import xdyna as xd

pytestmark = pytest.mark.long


@pytest.mark.filterwarnings("ignore:Hourglass energy")
def test_a_plate_and_its_half_size_twin_deflect_alike(verified):
    """Hopkinson and Cranz: lengths and times go with the cube root of the charge."""
    ratios = []
    for scale in (1, 0.5):
        model = xd.Model(xd.box(np.array([0.5, 0.5, 0.02]) * scale, (12, 12, 2)))
        model.part("all", MILD_STEEL)
        model.add(xd.Fixed("xmin", "x"), xd.Fixed("ymin", "y"), xd.Fixed("xmax"), xd.Fixed("ymax"))
        model.add(
            xd.Conwep("zmax", 3 * scale**3, (0, 0, 0.6 * scale)), xd.Probe("centre", (0, 0, 0))
        )
        result = run(model, 3e-3 * scale, precision="single")
        ratios.append(-result.probes["centre"].displacement[:, 2].min() / scale)
        assert result.field("plastic_strain").max() > 0.01
    case = "Half-size steel plate: scaled deflection"
    source = "xdyna at full size, by Hopkinson's scaling"
    verified(case, source, ratios[1], ratios[0], "m", rel=1e-3)


def test_an_elastic_plate_under_a_far_charge_follows_the_modal_series(verified):
    """Navier's modes of a simply supported Kirchhoff plate, each by Duhamel's integral."""
    side, thickness, wave = 1.0, 0.02, xd.blast(100, 40)
    model = xd.Model(xd.box((side / 2, side / 2, thickness), (20, 20, 2)))
    model.part("all", STEEL, small_strain=True)
    model.add(
        xd.Fixed("xmin", "x"), xd.Fixed("ymin", "y"), xd.Fixed("xmax", "yz"), xd.Fixed("ymax", "xz")
    )
    model.add(xd.Conwep("zmax", 100, (0, 0, 40 + thickness)), xd.Probe("centre", (0, 0, 0)))
    result = run(
        model, wave.arrival + 0.012, precision="single", skip_to_arrival=True, sample_every=10
    )

    t, mass = np.linspace(0, 0.012, 6001), 7800 * thickness
    rigidity, series = 200e9 * thickness**3 / (12 * 0.91), 0 * t
    pressure = (
        wave.reflected_pressure
        * (1 - t / wave.duration)
        * np.exp(-wave.reflected_decay * t / wave.duration)
    )
    for m, n in np.ndindex(5, 5):
        omega = (
            np.pi**2 * ((2 * m + 1) ** 2 + (2 * n + 1) ** 2) / side**2 * np.sqrt(rigidity / mass)
        )
        share = 16 / (np.pi**2 * (2 * m + 1) * (2 * n + 1)) * (-1) ** (m + n)
        series += share * np.convolve(pressure, np.sin(omega * t))[: len(t)] * t[1] / (mass * omega)
    found = np.interp(t, result.time - wave.arrival, -result.probes["centre"].displacement[:, 2])
    case = "Elastic plate under a far charge: peak deflection"
    verified(case, "Navier's modal series", found.max(), series.max(), "m", rel=0.01)
    case, ours = "Elastic plate under a far charge: history over its peak", found / series.max()
    verified(case, "Navier's modal series", ours, series / series.max(), absolute=0.03)
