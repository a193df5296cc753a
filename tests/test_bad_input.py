"""Bad input is refused before any step, with its cause; a run that goes wrong says so."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from models import MILD_STEEL, STEEL, grid, run, solid

import xdyna as xd
from xdyna import machine
from xdyna.solver import courant, hardware

CUBE = xd.box(1, 2)


def with_cells(change):
    table = CUBE.cells["hex8"].copy()
    table[3] = change(table[3])
    return xd.Mesh(CUBE.points, {"hex8": table}, element_ids=np.arange(8) + 500)


def attempt(*additions, mesh=CUBE, units="SI", material=STEEL, region="all", **options):
    model = xd.Model(mesh, units)
    model.part(region, material)
    model.add(*additions)
    return run(model, **{"until": 1e-4} | options)


def elastic(**changes):
    return xd.Elastic(**{"E": 1, "nu": 0.3, "density": 1} | changes)


def unwritten(t):
    raise NotImplementedError


def frame(material, steel=STEEL):
    sizes = {"diameter": 0.02, "cover": 0.03, "stirrup_diameter": 0.01, "stirrup_spacing": 0.2}
    own = xd.BeamSection.reinforced(0.4, 0.4, steel=steel, count=(2, 2), **sizes)
    return xd.Frame(x=[0, 3], y=[0], storeys=[3], column=own, beam=own, material=material)


RUBBER = xd.Hyperelastic(energy=jnp.trace, density=1)
REFUSALS = {
    "failed under JAX .NotImplementedError": lambda: attempt(xd.Pressure("xmin", 1, unwritten)),
    "made of Hyperelastic": lambda: frame(RUBBER).beam_model(),
    "Hyperelastic, which has no E": lambda: frame(STEEL, RUBBER).beam_model(linear=True),
    "no integration array": lambda: xd.Model(CUBE).part("all", STEEL, np.ones(2)),
    "inverted.*503": lambda: attempt(mesh=with_cells(lambda row: np.roll(row, 4))),
    "degenerate.*503": lambda: attempt(mesh=with_cells(lambda row: row[[0, 1, 3, 2, 4, 5, 6, 7]])),
    "(?:degenerate).*503": lambda: attempt(mesh=with_cells(lambda row: row[[0, 1, 2, 3] * 2])),
    "subtract 1": lambda: xd.Mesh(CUBE.points, {"hex8": CUBE.cells["hex8"] + 1}),
    "Did you mean 'hex8'": lambda: xd.Mesh(CUBE.points, {"hex": CUBE.cells["hex8"]}),
    "only finite": lambda: xd.Mesh(CUBE.points * np.nan, CUBE.cells),
    "4 elements have no material": lambda: attempt(region=lambda x: x[:, 0] < 0.5),
    "has no material": lambda: attempt(material=None),
    "Did you mean 'xmin'.*'zmax'": lambda: attempt(xd.Fixed("Xmin")),
    "holds no node.*x from 0 to 1": lambda: attempt(xd.Fixed(lambda x: x[:, 0] > 5)),
    "holds no whole outer face": lambda: attempt(xd.Pressure(lambda x: x[:, 0] == 0.5, 1)),
    "one True or False": lambda: attempt(xd.Fixed(lambda x: x[0] < 1)),
    "nu must be above -1 and below 0.5": lambda: elastic(nu=0.5),
    "E must be above 0": lambda: elastic(E=-1),
    "density must be a finite number": lambda: elastic(density=math.nan),
    "E must be a finite number": lambda: elastic(E="210e9"),
    "yield_stress must be above 0": lambda: xd.Plastic(E=1, nu=0, density=1, yield_stress=0),
    "4e-05 MPa": lambda: attempt(material=xd.KCConcrete(fc=40, density=2400)),
    "density=2400.*t-mm-s": lambda: attempt(
        material=xd.KCConcrete(fc=40, density=2400), units="t-mm-s"
    ),
    "Choose from 'SI'": lambda: attempt(units="mm"),
    "Probe 'p'.*outside the mesh": lambda: attempt(xd.Probe("p", (0.5, 0.5, 1.01))),
    "3 components in a 3D model": lambda: attempt(xd.Probe("p", (0.5, 0.5))),
    "already a probe": lambda: attempt(*[xd.Probe("p", (0, 0, 0))] * 2),
    "force at.*outside": lambda: attempt(xd.Force((2, 0, 0), (1, 0, 0))),
    "would be zero": lambda: attempt(xd.Reaction("r", "xmin")),
    "contradicts another": lambda: attempt(xd.Fixed("xmin"), xd.Velocity("ymin", x=1)),
    "contradicts an earlier": lambda: attempt(
        xd.Rigid("xmin"), *(xd.InitialVelocity("all", (0, 0, 0), (k, 0, 0)) for k in (1, 2))
    ),
    "prescribes nothing": lambda: xd.Velocity("xmin"),
    "z axis": lambda: attempt(xd.Fixed("xmin", "z"), mesh=xd.rectangle(1, 1)),
    "must rise": lambda: xd.curve([0, 2, 1], [0, 1, 2]),
    "jax.numpy in place of math": lambda: attempt(xd.Pressure("xmin", 1, math.sin)),
    "not finite at time": lambda: attempt(xd.Pressure("xmin", 1, lambda t: jnp.sqrt(5e-5 - t))),
    "above the stable limit.*set by element": lambda: attempt(dt=1e-4),
    "inside the body": lambda: attempt(xd.Conwep("zmax", 1, (0.5, 0.5, 0.9))),
    "faces lie inside it": lambda: attempt(xd.Conwep("zmax", 1e6, (0.5, 0.5, 2))),
    "Conwep needs physical units": lambda: attempt(xd.Conwep("zmax", 1, (0, 0, 5)), units=None),
    "Choose from 'air', 'surface'": lambda: xd.Conwep("zmax", 1, (0, 0, 5), burst="ground"),
    "fit in memory": lambda: xd.box(1, 10**5),
    "sample_every": lambda: attempt(until=1e9),
    "until must be above 0": lambda: attempt(until=0),
    "Choose from 'single', 'double'": lambda: attempt(precision="half"),
    "cannot share 8": lambda: attempt(devices=9),
    "JAX has 4": lambda: attempt(devices=5),
    "must end in .vtkhdf": lambda: attempt(output="result.vtu"),
    "Unpack a list": lambda: attempt([xd.Fixed("xmin")]),
    "beyond the range of its precision": lambda: attempt(
        material=elastic(E=1e60), precision="single"
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refused(message):
    with pytest.raises(xd.XdynaError, match=message):
        REFUSALS[message]()


def test_bulk_viscosity_may_be_an_array():
    model = xd.Model(CUBE)
    model.part("all", STEEL, bulk_viscosity=np.array([1.2, 0.05]))
    assert model._parts[0].bulk_viscosity[:2] == (1.2, 0.05)


def test_a_model_too_large_for_memory(monkeypatch):
    mesh = xd.box(1, 20)
    monkeypatch.setattr(machine, "free_memory", lambda: 1e6)
    with pytest.raises(xd.XdynaError, match=r"8,000 elements needs about .* but 1.0 MB is free"):
        attempt(mesh=mesh)


def test_an_inverted_element_stops_the_run_and_leaves_a_result(tmp_path):
    one = xd.box(1, 1)
    mesh = xd.Mesh(one.points, one.cells, element_ids=[77])
    crush = xd.Velocity(lambda x: x[:, 2] == 1, 0, 0, -1e5), xd.Fixed(lambda x: x[:, 2] == 0)
    with pytest.raises(xd.XdynaError, match=r"stopped at time .* element 77 turned inside out"):
        attempt(*crush, mesh=mesh, output=tmp_path / "a.vtkhdf")
    with pytest.warns(xd.XdynaWarning, match="inside out"):
        assert xd.read_result(tmp_path / "a.vtkhdf").displacement.min() < -1


@pytest.mark.parametrize(("dt", "cause"), [(None, "was crushed"), (5e-5, "no longer stable")])
def test_a_collapsing_step_stops_the_run(dt, cause):
    press = xd.Velocity("zmax", z=-100, history=lambda t: jnp.exp(-100 * t))
    with pytest.raises(xd.XdynaError, match=cause):
        attempt(press, xd.Fixed("zmin", "z"), material=MILD_STEEL, until=0.1, dt=dt)


def test_growing_energy_stops_the_run(monkeypatch):
    """The solver is made to believe too low a frequency."""
    from xdyna.solver.engine import Engine

    measure = Engine._measure
    monkeypatch.setattr(Engine, "_measure", lambda self: measure(self) * courant.SAFETY**4)
    model = solid("hex8", small_strain=True)
    model.add(xd.InitialVelocity("all", lambda x: np.random.default_rng(0).normal(size=x.shape)))
    with pytest.raises(xd.XdynaError, match="energy grew from nothing, at element"):
        run(model, 100.0)


def test_overflow_stops_the_run():
    model = solid("hex8", small_strain=True)
    model.add(xd.Force("xmax", (1e38, 0, 0)))
    with pytest.raises(xd.XdynaError, match="not finite"):
        run(model, 100.0, precision="single")


DOUBTS = {
    "Elastic strain reached": lambda: attempt(
        xd.Fixed("xmin"), xd.Velocity("xmax", x=100), until=1e-3
    ),
    "changes too quickly": lambda: attempt(
        xd.Pressure("xmin", 1, xd.curve([0, 1e-6, 2e-6], [0, 1, 0]))
    ),
    "faster than in any real solid": lambda: attempt(
        material=elastic(E=200e9, density=7.8e-3), until=1e-7
    ),
    "lost to rounding": lambda: attempt(
        xd.InitialVelocity("all", (1, 0, 0)),
        until=2e-4,
        dt=1e-9,
        precision="single",
        sample_every=999,
    ),
}


@pytest.mark.parametrize("message", DOUBTS)
def test_doubts_are_raised_and_kept_with_the_result(message):
    with pytest.warns(xd.XdynaWarning, match=message):
        result = DOUBTS[message]()
    assert message in "".join(result.info["warnings"])


def test_the_log_opens_with_the_model_and_names_an_unusable_gpu(capsys, monkeypatch):
    monkeypatch.setattr(hardware, "nvidia_gpu_present", lambda: True)
    mesh = grid(3, cells=(4, 1, 1))
    points = np.where(mesh.points == 0.75, 0.95, mesh.points)
    attempt(
        mesh=xd.Mesh(points, mesh.cells, element_ids=[5, 6, 7, 8]), material=MILD_STEEL, quiet=False
    )
    log = capsys.readouterr().err
    for expected in (
        "1 x cpu",
        "native, double",
        "4 hex8",
        "mass 7800 kg",
        "set by element 8",
        "memory",
    ):
        assert expected in log
    assert "JAX cannot use it" in log
    assert "100 %" in log
