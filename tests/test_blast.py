"""CONWEP against published tables, and against the momentum that it must deliver."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import STEEL, run
from scipy.integrate import quad

import xdyna as xd
from xdyna.loads import friedlander

LINES = (Path(__file__).parent / "data" / "blast_waves.csv").read_text().splitlines()
ROWS = list(csv.DictReader(line for line in LINES if not line.startswith("#")))
COLUMNS = {
    "arrival_ms": ("arrival", 1e-3, "ms"),
    "incident_kPa": ("incident_pressure", 1e3, "kPa"),
    "reflected_kPa": ("reflected_pressure", 1e3, "kPa"),
    "incident_Pa_s": ("incident_impulse", 1, "Pa s"),
    "reflected_Pa_s": ("reflected_impulse", 1, "Pa s"),
    "duration_ms": ("duration", 1e-3, "ms"),
    "speed_km_s": ("shock_speed", 1e3, "km/s"),
}
SOURCES = {
    "ConWep": "Rigby's table from ConWep",
    "UFC": "UFC 3-340-02",
    "Swisdak": "Swisdak (1994)",
    "IATG": "IATG 01.80 (2021)",
    "JRC": "Karlos and Solomos (2013)",
}
# The size of each system's units in kg, m and s.
SYSTEMS = {
    "SI": (1, 1, 1),
    "t-mm-s": (1e3, 1e-3, 1),
    "kg-mm-ms": (1, 1e-3, 1e-3),
    "g-mm-ms": (1e-3, 1e-3, 1e-3),
    "g-cm-us": (1e-3, 1e-2, 1e-6),
    "lbf-in-s": (175.126835, 0.0254, 1),
}
CLOSE_IN = "ignore:.*scaled distance below"


@pytest.mark.filterwarnings(CLOSE_IN)
@pytest.mark.parametrize("row", ROWS, ids=lambda r: f"{r['source']}-{r['burst']}-{r['m']}")
def test_published_values(row, verified):
    wave = xd.blast(float(row["kg"]), float(row["m"]), row["burst"])
    source, share = f"{SOURCES[row['source']]}, second hand", float(row["tolerance_percent"]) / 100
    for column, (name, size, unit) in COLUMNS.items():
        if row[column]:
            found, published = getattr(wave, name) / size, float(row[column])
            verified("Parameters of the blast wave", source, found, published, unit, rel=share)


@pytest.mark.filterwarnings(CLOSE_IN)
@given(st.floats(0.068, 40), st.sampled_from(["air", "surface"]))
def test_the_waveform_has_the_fitted_impulse_and_no_suction(distance, burst):
    wave = xd.blast(1, distance, burst)
    for side in ("incident", "reflected"):
        peak, impulse, b = (getattr(wave, f"{side}_{k}") for k in ("pressure", "impulse", "decay"))
        area = quad(lambda tau, b=b: (1 - tau) * np.exp(-b * tau), 0, 1)[0]
        assert peak * wave.duration * area == pytest.approx(impulse, rel=1e-9)
        assert b > -1


@given(st.floats(-0.9, 17), st.floats(0.003, 3), st.floats(0, 1))
def test_step_means_add_up_to_the_impulse_whatever_the_step(b, width, phase):
    starts = (np.arange(400) - phase) * width
    means = friedlander.mean(*(np.float32(a) for a in (b, starts, width)))
    area = quad(lambda tau: (1 - tau) * np.exp(-b * tau), 0, 1)[0]
    assert means.sum() * width == pytest.approx(area, rel=1e-4)
    assert means.min() >= 0


def block(units="SI", side=0.05, d=3):
    """Heavy and soft, so that it hardly moves and takes few steps; its top face is centred on 0."""
    m = SYSTEMS[units][1]
    origin = np.array([-side / 2] * (d - 1) + [-side]) / m
    mesh = (xd.box if d == 3 else xd.rectangle)(side / m, 1, origin)
    model = xd.Model(mesh, units=units)
    model.part("all", xd.Elastic(E=1e12, nu=0.3, density=1e7, units="SI"))
    return model


def blended(wave, degrees):
    """Randers-Pehrson and Bannister's weights."""
    c = max(np.cos(np.radians(degrees)), 0)
    return wave.reflected_impulse * c**2 + wave.incident_impulse * (1 + c - 2 * c**2)


@pytest.mark.parametrize("units", SYSTEMS)
@pytest.mark.parametrize("degrees", [0, 60, 90, 120, 180])
@pytest.mark.parametrize("burst", ["air", "surface"])
def test_a_free_block_gains_the_blended_impulse(units, degrees, burst, verified):
    kg, m, s = SYSTEMS[units]
    model, angle = block(units), np.radians(degrees)
    at = 5 * np.array([np.sin(angle), 0, np.cos(angle)]) / m
    model.add(xd.Conwep("zmax", 10 / kg, at, burst))
    velocity = run(model, 0.012 / s, precision="single").velocity.mean(axis=0) * m / s
    verified(
        "Free block at 0° to 180°, in six unit systems: momentum",
        "the blended impulse",
        velocity * 1e7 * 0.05,
        [0, 0, -blended(xd.blast(10, 5, burst), degrees)],
        "Pa s",
        peak=5e-4,
    )


def test_charges_add_up_each_at_its_own_time():
    model = block()
    model.add(xd.Conwep("zmax", 10, (0, 0, 5)), xd.Conwep("zmax", 2, (0, 0, 3), time=0.012))
    model.add(xd.Probe("top", (0, 0, 0)))
    result, first, second = run(model, 0.02, frames=20), xd.blast(10, 5), xd.blast(2, 3)
    total = first.reflected_impulse + second.reflected_impulse
    assert result.field("blast_impulse")[0] == pytest.approx(total, rel=1e-6)
    assert result.field("blast_impulse", 12)[0] == pytest.approx(first.reflected_impulse, rel=1e-6)
    tau = (result.frame_times[6] - first.arrival) / first.duration
    pressure = first.reflected_pressure * (1 - tau) * np.exp(-first.reflected_decay * tau)
    assert result.field("blast_pressure", 6)[0] == pytest.approx(pressure, rel=1e-3)
    moved = result.time[np.argmax(result.probes["top"].velocity[:, 2] != 0)]
    assert moved == pytest.approx(first.arrival, abs=result.time[1])
    assert abs(result.energy["balance_error"]).max() < 1e-6 * result.energy["external"].max()


def test_a_plane_model_is_loaded_along_its_edges():
    model = block(d=2)
    model.add(xd.Conwep("ymax", 10, (0, 5)))
    momentum = -run(model, 0.012).velocity[:, 1].mean() * 1e7 * 0.05
    assert momentum == pytest.approx(xd.blast(10, 5).reflected_impulse, rel=5e-4)


def test_a_plate_behind_another_is_not_shielded():
    one = xd.box((0.05, 0.05, 0.01), 1, (-0.025, -0.025, -0.01))
    points = np.concatenate([one.points, one.points - (0, 0, 1)])
    model = xd.Model(xd.Mesh(points, {"hex8": [*one.cells["hex8"], *(one.cells["hex8"] + 8)]}))
    model.part("all", xd.Elastic(E=1e10, nu=0.3, density=1e7))
    model.add(xd.Conwep(lambda p: np.isin(p[:, 2], (0, -1)), 10, (0, 0, 5)))
    impulses = run(model, 0.02).field("blast_impulse")
    assert impulses == pytest.approx(xd.blast(10, [5, 6]).reflected_impulse, rel=1e-6)


def test_many_faces_out_of_range_give_one_warning():
    model = xd.Model(xd.box((1, 1, 0.1), (10, 10, 1)))
    model.part("all", STEEL)
    model.add(xd.Conwep("zmax", 0.001, (0.5, 0.5, 5)), xd.Conwep("zmin", 0.001, (0.5, 0.5, -5)))
    with pytest.warns(xd.XdynaWarning, match=r"100 face\(s\) at a scaled distance beyond") as seen:
        run(model, 0.014)
    assert len(seen) == 1


def test_a_run_that_ends_before_the_wave_arrives_says_so():
    model = block()
    model.add(xd.Conwep("zmax", 10, (0, 0, 5)))
    with pytest.warns(xd.XdynaWarning, match="before a blast wave arrives"):
        run(model, 0.001)
