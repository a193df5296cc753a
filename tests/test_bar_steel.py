"""Steel along a bar, in MPa and mm. Expected values are closed forms of each model's definition."""

import dataclasses

import jax
import numpy as np
import pytest
from models import CONCRETE, MILD_STEEL, STEEL, assert_close, grid

import xdyna as xd
from xdyna.analysis import material_point
from xdyna.constitutive.bar_steel import BarSteel, axial_law_of
from xdyna.units import SYSTEMS

E, FY, FU, H, STEPS = 200e3, 414.0, 620.0, 2000.0, 1200
REALS = pytest.mark.parametrize("real", [np.float64, np.float32])
TABLE = ([0, 0.01, 0.05, 0.1], [400, 400, 560, 600])


def bar(**options):
    return BarSteel(**{"E": E, "density": 7.85e-9, "yield_stress": FY} | options)


def pulled(material, *strains, rate=0, real=np.float64, units="t-mm-s"):
    steps = STEPS // len(strains)
    legs = np.repeat(np.diff([0, *strains]) / steps, steps)
    dt = abs(legs[0]) / rate if rate else np.inf
    trace = material_point.follow_axial(axial_law_of(material, SYSTEMS[units]), legs, dt, real)
    return trace.strain[:, 0], trace.stress[:, 0], trace.fields


@REALS
@pytest.mark.parametrize("kinematic", [0, 0.3, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_hardening_stops_at_the_ultimate_stress(kinematic, sign, real):
    steel = bar(hardening=H, ultimate_stress=FU, kinematic=kinematic)
    strain, stress, fields = pulled(steel, sign * 0.15, real=real)
    expected = np.interp(abs(strain), [0, FY / E, FU / E + (FU - FY) / H], [0, FY, FU])
    assert_close(sign * stress, expected, 1e-5)
    assert_close(fields["plastic_strain"], abs(strain) - expected / E, 1e-4)


@pytest.mark.parametrize("kinematic", [0, 0.3, 1])
def test_the_bauschinger_effect(kinematic):
    steel = bar(hardening=H, ultimate_stress=FU, kinematic=kinematic)
    _, stress, _ = pulled(steel, 0.03, 0.01)
    top = (FY + H * 0.03) / (1 + H / E)
    span = 2 * (FY + (1 - kinematic) * (top - FY))
    assert stress[-1] == pytest.approx(top - span - (0.02 - span / E) * E * H / (E + H), 1e-12)
    assert abs(pulled(steel, *[0.2, -0.2] * 3)[1]).max() == pytest.approx(FU, 1e-12)


def test_rupture_is_in_tension_and_for_good():
    strain, _, fields = pulled(bar(rupture_strain=0.05), -0.08, 0.06, 0)
    assert (fields["failed"] == (np.maximum.accumulate(strain) >= 0.05)).all()
    assert fields["failed"][-1]
    assert not axial_law_of(bar(), None).can_fail


@REALS
@pytest.mark.parametrize("rate", [0, 1e-6, 1e-2, 1, 100, 1e4])
def test_malvar(rate, real, verified):
    """Malvar (1998): (rate/1e-4)^α, with α = 0.034 and 0.010 at yield and ultimate for 414 MPa."""
    ratio = np.clip(rate, 1e-4, 225) / 1e-4
    flat, hardening = (
        pulled(bar(rate_effects="malvar", **more), 0.15, rate=rate, real=real)[1]
        for more in ({"ultimate_stress": FY}, {"hardening": H, "ultimate_stress": FU})
    )
    case = "Bar steel at up to 10⁴/s: yield and ultimate stress"
    verified(case, "Malvar (1998), second hand", flat[-1], FY * ratio**0.034, "MPa", rel=1e-5)
    verified(case, "Malvar (1998), second hand", hardening[-1], FU * ratio**0.010, "MPa", rel=1e-5)
    # It never softens, but for the error of α H/E that the return makes at the curve's corner.
    assert np.diff(hardening).min() > -0.010 * H / E * FU


@pytest.mark.parametrize("rate", [0, 1e-3, 40, 4000])
def test_cowper_symonds_in_other_units(rate):
    steel = bar(rate_effects=(40, 5), units="t-mm-s")
    stress = pulled(steel, 0.15, rate=rate / 1000, units="kg-mm-ms")[1]
    assert 1000 * stress[-1] == pytest.approx(FY * (1 + (rate / 40) ** 0.2), 1e-6)


def test_malvar_in_other_units_and_for_mild_bars():
    steel = bar(yield_stress=240, rate_effects="malvar", units="t-mm-s")
    stress = pulled(steel, 0.1, rate=1e-3, units="kg-mm-ms")[1]
    assert 1000 * stress[-1] == pytest.approx(240 * 1e4 ** (0.074 - 0.04 * 290 / 414), 1e-6)


@REALS
def test_a_noisy_rate_does_not_make_the_stress_chatter(real):
    """At 1/s, give or take 3/s, and in some steps zero. At rest it would carry 27 % less."""
    legs = 1e-6 * (1 + 3 * np.random.default_rng(0).choice([-1, -1 / 3, 1 / 3, 1], 10 * STEPS))
    legs[abs(legs) < 1e-12] = 0
    law = axial_law_of(bar(rate_effects="malvar"), SYSTEMS["t-mm-s"])
    stress = material_point.follow_axial(law, legs, 1e-6, real).stress[-STEPS:, 0]
    assert abs(np.diff(stress)).max() <= E * abs(legs).max()
    assert stress.mean() == pytest.approx(FY * 1e4**0.034, 0.02)


@REALS
def test_tabulated_hardening(real):
    solid = xd.Plastic(E=E, nu=0.3, density=1, hardening_curve=TABLE)
    total = np.add(TABLE[0], np.divide(TABLE[1], E))
    for material in (solid, bar(yield_stress=None, hardening_curve=TABLE)):
        strain, stress, _ = pulled(material, 0.15, real=real)
        assert_close(stress, np.interp(strain, [0, *total], [0, *TABLE[1]]), 1e-5)


def test_materials_of_solids_in_bars():
    strain, stress, fields = pulled(STEEL, 0.01, units="SI")
    assert_close(stress, STEEL.E * strain, 1e-12)
    assert "plastic_strain" not in fields
    assert pulled(MILD_STEEL, 0.01, units="SI")[1][-1] == pytest.approx(260e6 / 1.005)


@pytest.mark.slow
def test_gradients_reach_the_constants():
    """In steady flow σ = fy (rate/1e-4)^α, and α falls with fy."""

    def final(steel):
        law = axial_law_of(steel, SYSTEMS["t-mm-s"])
        return material_point._follow_axial(law, np.full(100, 1e-3), 1e-3)[0][-1]

    with jax.enable_x64():
        gradient = jax.jit(jax.grad(final))(bar(rate_effects="malvar"))
    assert float(gradient.yield_stress) == pytest.approx(1e4**0.034 * (1 - 0.04 * np.log(1e4)))
    assert np.isfinite(jax.tree.leaves(gradient)).all()


REFUSED = {
    "solid elements cannot use it": lambda: xd.Model(grid(3)).part("all", bar()),
    "Bars cannot be made of KCConcrete": lambda: axial_law_of(CONCRETE, None),
    "Bars cannot be made of 'A500'": lambda: axial_law_of("A500", None),
    "needs physical units": lambda: axial_law_of(bar(rate_effects="malvar"), None),
    "is 0.000414 MPa": lambda: axial_law_of(bar(rate_effects="malvar"), SYSTEMS["SI"]),
    "rate_effects must be False": lambda: bar(rate_effects=True),
    "p in rate_effects must be at least 1": lambda: bar(rate_effects=(40, 0.2)),
    "kinematic must be": lambda: bar(kinematic=2),
    "at least the yield stress": lambda: bar(ultimate_stress=400),
    "never reached": lambda: bar(ultimate_stress=FU),
    "0.05 for 5 %": lambda: bar(rupture_strain=5),
    "is isotropic": lambda: bar(yield_stress=None, hardening_curve=TABLE, kinematic=1),
    "Add yield_stress": lambda: dataclasses.replace(bar(), yield_stress=None),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(xd.XdynaError, match=message):
        REFUSED[message]()
