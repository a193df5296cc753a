"""Kinematic hardening and rate effects of Plastic, against closed forms of their definitions."""

import dataclasses

import numpy as np
import pytest
from models import assert_balanced, assert_close, grid, run

import xdyna as xd
from xdyna.analysis.material_point import Path, follow, follow_axial
from xdyna.constitutive.bar_steel import axial_law_of
from xdyna.constitutive.material import law_of
from xdyna.constitutive.plastic import VonMises

E, FY, H, C, P = 200e9, 300e6, 5e9, 40.0, 5.0
STEEL = xd.Plastic(E=E, nu=0.3, density=7800, yield_stress=FY, hardening=H)
TANGENT = E * H / (E + H)


def uniaxial(kind, legs, rate=0, real=np.float64, **changes):
    material, dt = dataclasses.replace(STEEL, **changes), abs(legs[0]) / rate if rate else np.inf
    if kind == "bar":
        return follow_axial(axial_law_of(material, None), legs, dt, real)
    path = Path(np.outer(legs, [1, 0, 0]), np.array([0, 1, 1]), 0 * legs, dt, 1.0)
    return follow(law_of(material, None), path, real)


@pytest.mark.parametrize("kind", ["solid", "bar"])
@pytest.mark.parametrize("kinematic", [0.4, 1])
def test_reversed_loading_yields_early_by_the_back_stress(kind, kinematic, verified):
    trace = uniaxial(kind, np.repeat([1e-4, -1e-4], 200), kinematic=kinematic)
    peak = FY + TANGENT * (0.02 - FY / E)
    span = 2 * (FY + (1 - kinematic) * (peak - FY))
    back = 0.02 - trace.strain[200:, 0]
    expected = peak - np.minimum(E * back, span + TANGENT * (back - span / E))
    case = "Kinematic hardening, reversed: stress"
    verified(case, "closed form", trace.stress[200:, 0], expected, "Pa", peak=1e-8)


@pytest.mark.parametrize(
    ("kind", "scaled", "real"),
    [
        ("solid", True, np.float32),
        ("bar", True, np.float64),
        pytest.param("solid", False, np.float64, marks=pytest.mark.long),
        pytest.param("bar", False, np.float32, marks=pytest.mark.long),
    ],
)
def test_steady_flow_follows_cowper_and_symonds(kind, scaled, real, verified):
    options = {"rate_effects": (C, P), "rate_scales_hardening": scaled}
    for rate in (0, 0.01, 100):
        trace = uniaxial(kind, np.full(400, 5e-5), rate, real, **options)
        flowed = trace.fields["plastic_strain"].astype(float)
        static, plastic_rate = FY + H * flowed[-1], rate * (flowed[-1] - flowed[-2]) / 5e-5
        expected = static + (static if scaled else FY) * (plastic_rate / C) ** (1 / P)
        case, source = "Steady flow at up to 100/s: stress", "Cowper and Symonds's formula"
        verified(case, source, trace.stress[-1, 0], expected, "Pa", rel=1e-3)


def test_the_plain_law_is_kept_and_contradictions_are_refused():
    assert type(law_of(STEEL, None)) is VonMises
    table = {"yield_stress": None, "hardening": 0, "hardening_curve": ([0, 1], [FY, 2 * FY])}
    for changes, message in [
        (table | {"kinematic": 1}, "isotropic"),
        ({"rate_effects": "malvar"}, "Cowper-Symonds"),
        ({"rate_scales_hardening": True}, "needs rate_effects"),
    ]:
        with pytest.raises(xd.XdynaError, match=message):
            dataclasses.replace(STEEL, **changes)


@pytest.mark.long
def test_the_back_stress_turns_with_the_material(verified):
    """Sheared to γ, a back stress of rate ⅔H·Dp and Jaumann spin has α_xy = (H/3) sin γ (Nagtegaal
    and de Jong 1982). Unturned, it would be Hγ/3."""
    material = dataclasses.replace(STEEL, yield_stress=1e6, hardening=1e9, kinematic=1)
    model = xd.Model(grid(2, cells=1))
    model.part("all", material, bulk_viscosity=False)
    model.add(xd.Fixed("ymin"), xd.Velocity("ymax", x=10, y=0))
    stress = run(model, 0.15, devices=1).field("stress")
    case, source = "Kinematic hardening in a shear of 1.5: stress", "closed form for Jaumann's rate"
    verified(case, source, stress[0, 3], 1e9 / 3 * np.sin(1.5), "Pa", rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"precision": "single", "devices": 2},
        {"precision": "double", "backend": "xla", "devices": 1},
    ],
)
def test_a_stretched_block_flows_at_its_dynamic_strength(options):
    material = dataclasses.replace(STEEL, kinematic=0.5, rate_effects=(C, P))
    model = xd.Model(grid(3, size=0.01, cells=2))
    model.part("all", material)
    model.add(*(xd.Fixed(f"{axis}min", axis) for axis in "xyz"))
    model.add(xd.Velocity("xmax", x=0.4, history=xd.ramp(5e-5)))
    result = run(model, 5e-4, **options)
    flowed, rate = result.field("plastic_strain").mean(), 40 / 1.019 * E / (E + H)
    expected = FY + H * flowed + FY * (rate / C) ** (1 / P)
    assert_close(result.field("von_mises"), expected, 0.005)
    assert_balanced(result, 0.01)
