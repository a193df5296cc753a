"""Abaqus jobs that are run. Taylor's bar is compared with Abaqus, as DynELA's manual reports it."""

import re

import numpy as np
import pytest
from abaqus_jobs import BAR, JOHNSON_COOK, WEIGHT, job, read, written

import xdyna as xd
from xdyna.cli import main
from xdyna.solver.discretise import discretise

pytestmark = pytest.mark.long
# At first the impact squeezes the foot's volume by over 5 %.
SQUEEZED = pytest.mark.filterwarnings("ignore:Elastic strain reached")


def run(model, **options):
    return xd.run(model, **model.settings | options, devices=1, quiet=True)


@SQUEEZED
@pytest.mark.parametrize(("name", "length", "foot"), [("3d", 26.55, 11.22), ("axi", 26.56, 11.16)])
def test_taylor_bar_as_published(reference_data, name, length, foot):
    model = xd.read_model(reference_data / f"files/abaqus/taylor_{name}.inp")
    result = run(model)
    points = model.mesh.points + result.displacement
    found = [np.ptp(points[:, 1]), 2 * points[:, 0].max()]
    peaks = [result.field(field).max() for field in ("temperature", "plastic_strain")]
    print(name, np.round(found + peaks, 3))
    assert found == pytest.approx([length, foot], rel=0.01)
    assert name == "axi" or peaks == pytest.approx([597, 1.84], rel=0.08)


@SQUEEZED
def test_the_taylor_scenario(tmp_path, monkeypatch, capsys, verified):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "taylor_bar", "--quick"]) == 0
    found = re.findall(r"(?:length|foot): ([\d.]+) mm", capsys.readouterr().out)
    case, source = "`taylor_bar --quick`: final length and foot", "Abaqus, by DynELA's manual"
    verified(case, source, list(map(float, found)), [26.56, 11.16], "mm", rel=0.01)


@pytest.mark.filterwarnings("ignore:Hourglass energy")
def test_a_plate_under_blast_as_a_script_and_as_a_job():
    """The script is in SI, and the job in tonnes and millimetres with its charge in grams."""
    mesh = xd.box((0.5, 0.5, 0.01), (10, 10, 2))
    script = xd.Model(mesh)
    steel = xd.Plastic(E=2e11, nu=0.3, density=7850, hardening_curve=([0, 0.2], [3e8, 5e8]))
    script.part("all", steel, bulk_viscosity=(1.44, 0.06))
    script.add(
        xd.Fixed("xmin"),
        xd.Fixed("xmax"),
        xd.Conwep("zmax", tnt=0.5, at=(0.25, 0.2, 0.5)),
        xd.Probe("Centre", at=(0.25, 0.25, 0)),
    )
    edges = ", ".join(str(k + 1) for name in ("xmin", "xmax") for k in mesh.regions[name].nodes)
    text = job(
        written(xd.box((500, 500, 10), (10, 10, 2)), "C3D8R"),
        material="*Plastic\n300., 0.\n500., 0.2\n",
        model=f"*Nset, nset=Edges\n{edges}\n*Nset, nset=Centre\n181\n*Node\n999, 250, 200, 500\n"
        "*Elset, elset=Upper, generate\n2, 200, 2\n*Surface, name=Face\nUpper, S2\n"
        "*Incident Wave Interaction Property, name=TNT, type=AIR BLAST\n"
        "*Conwep Charge Property\n500., 1e-3\n1e-3, 1., 1e6\n",
        step="*Boundary\nEdges, ENCASTRE\n*Incident Wave Interaction, conwep, property=TNT\n"
        "Face, 999\n*Output, history\n*Node Output, nset=Centre\nU3\n",
    )
    model = read(text.replace("7850.", "7.85e-9").replace("2e11", "2e5"))
    ours, theirs = (
        run(each, until=1e-3, frames=20, precision="double") for each in (script, model)
    )
    assert ours.field("plastic_strain").max() > 1e-3
    assert theirs.displacement[:-1] / 1e3 == pytest.approx(ours.displacement, abs=1e-8)
    deflections = [result.probes["Centre"].displacement[-1, 2] for result in (ours, theirs)]
    assert deflections[1] / 1e3 == pytest.approx(deflections[0], rel=1e-6)


def test_a_sheared_cube_follows_its_amplitude_and_its_heat_raises_the_pressure():
    """At constant volume p = 3K α ΔT, and all the work done stays in the balance."""
    text = job(
        material=JOHNSON_COOK,
        dynamic=", adiabatic",
        model="*Amplitude, name=S, definition=SMOOTH STEP\n0., 0., 0.5, 1.\n"
        "*Initial Conditions, type=TEMPERATURE\nEvery, 20.\n",
        step="*Boundary\nBase, PINNED\nTop, 2, 3\n*Boundary, amplitude=S\nTop, 1, 1, 1.\n"
        "*Output, history\n*Node Output, nset=Top\nU\n",
    )
    result = run(read(text), until=0.5)
    xi = result.time / 0.5
    moved = result.probes["Top"].displacement[:, 0, 0]
    assert moved == pytest.approx(xi**3 * (10 - 15 * xi + 6 * xi**2), abs=1e-4)
    warming = result.field("temperature") - 20
    assert warming > 100
    assert result.field("pressure") == pytest.approx(2e11 / 0.4 * 1.2e-5 * warming, rel=1e-3)
    assert result.energy["internal"][-1] == pytest.approx(result.energy["external"][-1], rel=1e-3)


@pytest.mark.filterwarnings("ignore:Hourglass energy")
def test_a_free_body_takes_the_impulse_of_its_loads():
    """Newton's second law, for a cube with an embedded bar and a point mass."""
    step = (
        "*Cload, amplitude=Rise\nTop, 1, 1000.\n*Dload\nBody, P3, 500.\nBody, P2, 700.\n"
        ", GRAV, 2., 0., 0., -1.\n"
    )
    model = read(job(model=BAR + WEIGHT, step=step))
    momentum = discretise(model).body.mass @ run(model, precision="double").velocity
    weight = 2 * (7850 * (1 + 0.6e-4) + 50)
    assert momentum == pytest.approx(1e-3 * np.array([4000 / 2, 500, -700 - weight]), rel=1e-5)
