"""Axisymmetric elements and orthotropic elasticity."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, strategies
from models import (
    MILD_STEEL,
    UNIT,
    assert_balanced,
    assert_close,
    cut_up,
    distorted,
    grid,
    momentum,
    peak_frequency,
    run,
    solid,
)  # fmt: skip

import xdyna as xd
from xdyna.constitutive.material import law_of
from xdyna.constitutive.orthotropic import oriented, stiffness_matrix

slow = pytest.mark.slow
PLY = xd.Orthotropic(
    E1=14, E2=1, E3=1.2, nu12=0.3, nu13=0.25, nu23=0.45, G12=0.5, G13=0.6, G23=0.35, density=1
)


def rings(mesh, material=UNIT, units=None, **options):
    model = xd.Model(mesh, units, "axisymmetric")
    model.part("all", material, **options)
    return model


@pytest.mark.parametrize(
    ("kind", "integration"),
    [("quad4", "reduced"), ("quad4", "full"), pytest.param("tri3", "reduced", marks=slow)],
)
def test_a_solid_cylinder_passes_the_patch_test(kind, integration, verified):
    """Under radial pressure p and axial stress s, σr = σθ = −p."""
    mesh = distorted(grid(2))
    model = rings(
        cut_up(mesh, kind) if kind == "tri3" else mesh, integration=integration, small_strain=True
    )
    model.add(xd.Fixed("ymin", "y"), xd.Pressure("xmax", 2e-3), xd.Force("ymax", (0, np.pi * 1e-3)))
    model.add(xd.StrainProbe("gauge", [(0, 0.5), (0.7, 0.2)]), xd.Reaction("base", "ymin"))
    result = xd.relax(model, tolerance=1e-8, quiet=True)
    for found in (result.field("stress"), result.probes["gauge"].stress):
        case = "Axisymmetric patch test: stress"
        verified(case, "Hooke's law", found, (-2e-3, 1e-3, -2e-3, 0, 0, 0), peak=1e-6)
    assert_close(result.probes["gauge"].strain, (-1.7e-3, 2.2e-3, -1.7e-3, 0, 0, 0), 1e-6)
    assert result.reactions["base"][-1, 1] == pytest.approx(-np.pi * 1e-3, rel=1e-6)
    assert result.info["parts"][0]["mass"] == pytest.approx(np.pi)


def test_a_disc_breathes_at_its_bessel_frequency(verified):
    """In plane strain, x J0(x) = (2G/M) J1(x) has the root x = ωR/c = 2.1257 for ν = 0.3."""
    model = rings(xd.rectangle((1, 0.05), (40, 2)), small_strain=True)
    model.add(xd.Fixed("all", "y"), xd.Probe("rim", (1, 0)))
    model.add(xd.InitialVelocity("all", lambda x: np.sin(2 * x) * (1e-3, 0)))
    result = run(model, 60)
    omega = peak_frequency(result.time, result.probes["rim"].displacement[:, 0])
    case, source = "Breathing disc: ωR/c", "root of Bessel's frequency equation"
    verified(case, source, omega / np.sqrt(0.7 / (1.3 * 0.4)), 2.1257, rel=1e-3)


def test_an_expanding_ring_stops_where_its_energy_is_spent(verified):
    """Rigid-plastic flow: ρv²/2 = Yε + Hε²/2 with ε = ln(r/r₀). Elasticity adds under 0.5 %."""
    model = rings(xd.rectangle(0.002, 2, (0.1, 0)), MILD_STEEL, "SI")
    model.add(xd.InitialVelocity("all", (150, 0)), xd.Probe("middle", (0.101, 0.001)))
    result = run(model, 5e-4)
    strain = np.log1p(result.probes["middle"].displacement[:, 0].max() / 0.101)
    case, source = "Expanding ring: final strain", "rigid-plastic flow"
    verified(case, source, strain, max(np.roots([0.5e9, 250e6, -3900 * 150**2])), rel=0.007)
    assert_balanced(result, 1e-3)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Hourglass energy")
@pytest.mark.parametrize(
    "options", [{"precision": "single", "devices": 2}, pytest.param({"backend": "xla"}, marks=slow)]
)
@pytest.mark.parametrize("ply", [False, True])
def test_back_ends_precisions_and_devices_agree(options, ply):
    if ply:
        model, until = solid("quad4-stress", material=PLY, orientation=30), 2.0
        model.add(xd.InitialVelocity("all", lambda x: 0.01 * x**2))
    else:
        model, until = rings(distorted(grid(2, 0.3)), MILD_STEEL, "SI"), 2e-4
        model.add(xd.InitialVelocity("all", lambda x: 300 * x**2))
    expected, result = run(model, until), run(model, until, **options)
    assert_close(
        result.field("stress"), expected.field("stress"), 1e-9 if "backend" in options else 1e-3
    )
    assert momentum(model, expected)[1] == pytest.approx(momentum(model, run(model, until / 9))[1])


def off_axis_compliance(degrees):
    """Sxx, Sxy and Sxs of a ply (Jones, Mechanics of Composite Materials, section 2.6)."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    s11, s22, s12, s66 = 1 / PLY.E1, 1 / PLY.E2, -PLY.nu12 / PLY.E1, 1 / PLY.G12
    return (
        s11 * c**4 + (2 * s12 + s66) * s**2 * c**2 + s22 * s**4,
        s12 * (s**4 + c**4) + (s11 + s22 - s66) * s**2 * c**2,
        (2 * s11 - 2 * s12 - s66) * s * c**3 - (2 * s22 - 2 * s12 - s66) * s**3 * c,
    )


@given(strategies.floats(-180, 180))
def test_the_turned_law_has_the_textbook_compliance(degrees):
    compliance = np.linalg.inv(stiffness_matrix(oriented(law_of(PLY, None), degrees)))
    assert_close(compliance[0, [0, 1, 3]], off_axis_compliance(degrees), 1e-12)


@pytest.mark.parametrize("element", ["quad4-stress", pytest.param("hex8-full", marks=slow)])
def test_off_axis_tension(element, verified):
    model = solid(element, material=PLY, orientation=30, small_strain=True)
    model.add(xd.Pressure("xmin", -1e-3), xd.Pressure("xmax", -1e-3))
    model.add(xd.StrainProbe("gauge", [0.4] * model.mesh.dimension))
    strain = xd.relax(model, tolerance=1e-8, quiet=True).probes["gauge"].strain[-1]
    case, ours = "Orthotropic ply pulled at 30°: strain", strain[[0, 1, 3]] * (1, 1, 2)
    verified(case, "laminate theory", ours, 1e-3 * np.array(off_axis_compliance(30)), peak=1e-5)


@pytest.mark.parametrize(("degrees", "modulus"), [(0, PLY.E1), (90, PLY.E2)])
def test_one_element_through_the_depth_bends_with_the_modulus_along_it(degrees, modulus, verified):
    """Timoshenko's cantilever, of length 20 and depth 1."""
    mesh = xd.rectangle((20, 1), (20, 1))
    model = solid("quad4-stress", mesh, PLY, orientation=degrees)
    model.add(xd.Fixed("xmin"), xd.Force("xmax", (0, 1e-8)))
    tip = xd.relax(model, quiet=True).displacement[:, 1].max()
    case = "Orthotropic cantilever one element deep: deflection"
    verified(case, "Timoshenko's beam", tip, 1e-8 * (4 * 20**3 / modulus + 20 / PLY.G12), rel=0.002)


def test_the_axes_turn_with_the_body():
    """In a steady spin, the stress after half a turn is that after a quarter, turned with it."""
    model = solid("quad4-stress", grid(2, 1, 4, -0.5), PLY, orientation=30)
    model.add(
        xd.InitialVelocity("all", lambda x: 0.01 * x[:, ::-1] * (-1, 1)), xd.Damping(stiffness=0.05)
    )
    result = run(model, 100 * np.pi, frames=2)
    quarter, half = (result.field("stress", frame) for frame in (1, 2))
    assert (
        abs(half[:, 0] - half[:, 0].reshape(4, 4)[::-1].ravel()).max() > 0.03 * half.max()
    )  # anisotropy
    assert_close(quarter[:, [1, 0, 3]] * (1, 1, -1), half[:, [0, 1, 3]], 0.005)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: dataclasses.replace(PLY, nu12=4.2), "give out energy"),
        (lambda: solid("hex8", orientation=30), "Only an Orthotropic"),
        (lambda: solid("hex8", material=PLY, orientation=(1, 0, 0)), "first two axes"),
        (lambda: solid("hex8", material=PLY, orientation=[(1, 0, 0)] * 2), "different directions"),
        (
            lambda: solid("quad4-strain", material=PLY, orientation=[(1, 0, 1), (0, 1, 0)]),
            "along z",
        ),
        (lambda: rings(grid(2, origin=-0.5)), "x < 0"),
        (lambda: xd.Model(grid(2), plane="axisymmetric", thickness=2), "whole ring"),
        (lambda: rings(xd.spectral(grid(2))), "quad4 and tri3"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(xd.XdynaError, match=message):
        attempt()
