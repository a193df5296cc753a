"""Sources, absorbing edges, spectral elements and strain probes."""

import functools

import h5py
import numpy as np
import pytest
from models import STEEL, UNIT, assert_balanced, assert_close, distorted, grid, run, solid

import xdyna as xd
from xdyna.cli import main

LAYER = xd.Elastic(E=1.35 * 0.3 / 0.65, nu=0.35, density=1)  # P waves travel at 1
PLATE = xd.Plate(LAYER, 2, units=None)
LOW, HIGH = 0.397657 / (2 * np.pi), 1.5016813 / (2 * np.pi)


def strip(mode, length, layer=None, spectral=False, cycles=5):
    cells = (round(length), 2) if spectral else (round(5 * length), 10)
    mesh = xd.rectangle((length, 2), cells, (0, -1))
    model = xd.Model(xd.spectral(mesh) if spectral else mesh, units=None)
    model.part("all", LAYER, small_strain=True)
    model.add(
        xd.LambWave("xmin", mode, 1e-6, cycles),
        *(xd.Probe(k, xd.line((3, y), (13, y), 16)) for k, y in (("top", 1), ("bottom", -1))),
    )
    if layer:
        model.add(xd.AbsorbingLayer("xmax", layer))
    return model


@pytest.mark.parametrize("name", ["S0", "A0"])
def test_a_layer_returns_under_one_percent(name, verified):
    """Against a strip so long that no echo comes back."""
    mode = PLATE.mode(name, LOW)
    short, long = (
        run(strip(mode, *sizes), 300, dt=0.15, devices=1) for sizes in ((40, 24), (200, 24))
    )
    verified(
        f"Burst of {name} before an absorbing layer of 1.5 P wavelengths: displacement",
        "xdyna, on a strip too long for an echo",
        short.probes["top"].displacement,
        long.probes["top"].displacement,
        peak=0.01,
    )
    assert short.energy["damping"][-1] == pytest.approx(short.energy["external"][-1], rel=1e-3)
    assert_balanced(short, 1e-10)
    assert_close(
        abs(long.probes["top"].displacement).max(0), 1e-6 * abs(mode.displacement(1)[0, :2]), 0.03
    )


@pytest.mark.long
def test_a_layer_is_stable_for_100000_steps():
    result = run(strip(PLATE.mode("A0", LOW), 40, 24), 15_000, dt=0.15, devices=1, sample_every=50)
    held = sum(result.energy[name] for name in ("kinetic", "internal", "hourglass"))
    assert result.steps == 100_000
    assert held[-500:].max() <= held[500:1000].max() < 1e-6 * held.max()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The wave of phase velocity")  # faint ones that are no mode
@pytest.mark.parametrize("name", ["S0", "A0", "A1"])
def test_spectral_elements_carry_one_mode_at_its_speed(name, verified):
    """Rayleigh-Lamb theory. A1 shares its symmetry with A0, and neither starts the other."""
    mode = PLATE.mode(name, HIGH)
    result = run(strip(mode, 40, 24, spectral=True, cycles=20), 400, dt=0.04, devices=1)
    strongest, *others = xd.Wavefield(result, "top", "bottom", plate=PLATE).waves(HIGH)
    assert strongest.name == name
    case = "Two spectral elements deep, S0, A0, A1 at ω = 1.50: phase velocity"
    verified(case, "Rayleigh-Lamb", strongest.phase_velocity, mode.phase_velocity, rel=5e-4)
    assert strongest.polarisation == pytest.approx(mode.polarisation, rel=5e-3)
    assert all(other.forward < 0.01 * strongest.forward for other in others)
    assert_balanced(result, 1e-10)


@functools.cache
def busy(spectral):
    """Every kind of load and edge on a distorted mesh."""
    mesh = distorted(xd.rectangle((12, 2), (12, 4), (0, -1)))
    model = xd.Model(xd.spectral(mesh) if spectral else mesh, units=None)
    model.part("all", LAYER, small_strain=True)
    model.add(
        xd.LambWave("xmin", PLATE.mode("S0", LOW), 1e-6, 2),
        xd.AbsorbingLayer("xmax", 5),
        xd.Dashpots("ymin"),
        xd.Damping(mass=0.01, stiffness=0.002),
        xd.StrainProbe("gauge", [(1.1, 1), (9, 0.3)]),
    )
    return model, run(model, 40, devices=1)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The absorbing layer", "ignore:Part 'all' has")
@pytest.mark.parametrize(
    ("spectral", "options"),
    [
        (False, {"precision": "single", "devices": 3}),
        pytest.param(False, {"backend": "xla"}, marks=pytest.mark.slow),
        pytest.param(True, {"precision": "single", "devices": 3}, marks=pytest.mark.slow),
        pytest.param(True, {"backend": "xla", "devices": 2}, marks=pytest.mark.slow),
    ],
)
def test_back_ends_precisions_and_devices_agree(spectral, options):
    model, expected = busy(spectral)
    result, share = run(model, 40, **options), 1e-9 if "backend" in options else 2e-4
    assert_close(result.field("stress"), expected.field("stress"), share)
    assert_close(result.probes["gauge"].stress, expected.probes["gauge"].stress, share)
    assert_close(result.energy["damping"], expected.energy["damping"], share)
    assert_balanced(expected, 1e-10)


@pytest.mark.parametrize("vector", [(1, 0), (0, 1)])
def test_dashpots_take_a_plane_wave_whatever_way_they_face(vector):
    """A P wave and an S wave down a column that is turned by 30°, held by its own shear stress."""
    turn = np.array([[np.sqrt(3), 1], [-1, np.sqrt(3)]]) / 2
    mesh = xd.rectangle((10, 60), (100, 60))
    regions = {name: mesh.regions[name].nodes for name in ("xmin", "xmax")}
    model = xd.Model(xd.Mesh(mesh.points @ turn, mesh.cells, regions=regions), units=None)
    model.part("all", LAYER, small_strain=True)
    pulse = xd.curve(np.linspace(0, 8, 41), np.hanning(41))
    model.add(
        xd.Force("xmin", 60e-6 * (vector @ turn), pulse),
        xd.Dashpots("xmax"),
        xd.Probe("middle", np.array((5, 30)) @ turn),
    )
    speed = 1 if vector[0] else np.sqrt(0.3 / 1.3)
    result = run(model, min(15 / speed + 6, 30 + 6 * vector[1]), devices=1)
    travelling = np.interp(result.time - 5 / speed, np.linspace(0, 8, 41), np.hanning(41))
    found = result.probes["middle"].velocity @ (vector @ turn)
    assert_close(found, 1e-6 / speed * travelling, 0.02)


def test_a_spectral_patch_is_exact_and_shown_as_sixteen_quadrilaterals(tmp_path):
    """Hooke's law, under a pressure on one side and a total force on another."""
    plain = distorted(grid(2))
    model = xd.Model(xd.spectral(plain), units=None, plane="stress", thickness=0.5)
    model.part("all", UNIT, small_strain=True)
    model.add(xd.Fixed("xmin", "x"), xd.Fixed("ymin", "y"), xd.StrainProbe("gauge", (0.3, 1)))
    model.add(xd.Pressure("xmax", 2e-3), xd.Force("ymax", (0, 0.5e-3)))
    result = xd.relax(model, tmp_path / "a.vtkhdf", tolerance=1e-8, quiet=True)
    stress = (-2e-3, 1e-3, 0, 0, 0, 0)
    assert_close(xd.read_result(result.path).field("stress"), np.tile(stress, (9 * 16, 1)), 1e-6)
    assert_close(result.probes["gauge"].stress, stress, 1e-6)
    assert_close(result.probes["gauge"].strain, (-2.3e-3, 1.6e-3, 0.3e-3, 0, 0, 0), 1e-6)
    assert result.energy["internal"][-1] == pytest.approx(0.25 * (2 * 2.3 + 1.6) * 1e-6, rel=1e-6)
    with h5py.File(result.path) as file:
        x, y = file["VTKHDF/Points"][:][file["VTKHDF/Connectivity"][:].reshape(-1, 4)].T[:2]
    areas = (x * np.roll(y, -1, 0) - y * np.roll(x, -1, 0)).sum(axis=0) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(1)
    assert main(["report", str(result.path), "--csv", str(tmp_path / "a.csv")]) == 0
    assert "strain probe 'gauge' stress xy" in (tmp_path / "a.csv").read_text()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Hourglass energy")
@pytest.mark.parametrize(
    "element", ["quad4-strain", "quad4-stress-full", pytest.param("hex8", marks=pytest.mark.slow)]
)
def test_elements_without_state_match_those_with_it(element):
    """A material that never yields takes the general path."""
    never = xd.Plastic(E=STEEL.E, nu=STEEL.nu, density=STEEL.density, yield_stress=1e12)
    results = []
    for material in (STEEL, never):
        model = solid(
            element, grid(2) if "full" in element else None, material, "SI", small_strain=True
        )
        d = model.mesh.dimension
        model.add(xd.Fixed("xmin"), xd.InitialVelocity("all", lambda x: np.roll(x, 1, 1)))
        model.add(xd.StrainProbe("gauge", (0.4, 0.5, 0.9)[:d]))
        results.append(run(model, 1e-3, dt=1e-5))
    linear, general = results
    assert_close(linear.field("stress"), general.field("stress"), 1e-10)
    assert_close(linear.probes["gauge"].stress[:, :2], general.probes["gauge"].stress[:, :2], 1e-9)
    for name in ("internal", "kinetic"):
        assert_close(linear.energy[name], general.energy[name], 1e-10)


def test_a_strain_probe_ignores_rotation():
    model = solid("quad4-strain", material=STEEL, units="SI")
    model.add(xd.InitialVelocity("all", lambda x: 20 * (x - 0.5)[:, ::-1] * (-1, 1)))
    model.add(xd.StrainProbe("gauge", (0.5, 0.5)))
    result = run(model, np.pi / 40)
    assert abs(result.displacement).max() > 0.9
    assert 0 < abs(result.probes["gauge"].strain).max() < 2 * 7800 * 20**2 / 200e9


def test_coarse_meshes_thin_layers_and_drift_are_warned_of():
    model = strip(PLATE.mode("A0", HIGH), 40, 5)
    with pytest.warns(xd.XdynaWarning) as seen:
        run(model, 30, devices=1)
    assert "nodes per wavelength" in str(seen[0].message)
    assert "absorbing layer on 'xmax' is 1.2" in str(seen[1].message)
    model = solid("quad4-strain", small_strain=True)
    model.add(xd.InitialVelocity("all", lambda x: 1 + 1e-4 * x))
    with pytest.warns(xd.XdynaWarning, match="blurs its stress"):
        run(model, 100, precision="single")


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        (lambda: xd.AbsorbingLayer("xmax", 5), "covers the whole body"),
        (lambda: xd.AbsorbingLayer("xmax", 0.01), "less than one element"),
        (lambda: xd.AbsorbingLayer("xmax", -1), "above 0"),
        (lambda: xd.LambWave("xmin", PLATE.mode("S0", LOW), 1), "plate 2 thick"),
        (lambda: xd.LambWave("xmin", "S0", 1), "takes a mode"),
        (lambda: xd.StrainProbe("gauge", (2, 2)), "outside the mesh"),
    ],
)
def test_bad_input(addition, message):
    def attempt():
        model = solid("quad4-strain")
        model.add(addition())
        run(model, 1)

    with pytest.raises(xd.XdynaError, match=message):
        attempt()


def test_spectral_elements_refuse_what_they_cannot_do():
    with pytest.raises(xd.XdynaError, match="quad4 alone"):
        xd.spectral(grid(3))
    with pytest.raises(xd.XdynaError, match="small_strain=True"):
        xd.Model(xd.spectral(grid(2))).part("all", STEEL)
