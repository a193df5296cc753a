"""Johnson-Cook and tabulated plasticity, in SI.

Expected values are closed forms of each model's definition, or SciPy's solution of its equations.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import assert_close, grid, run
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import xdyna as xd
from xdyna.analysis.material_point import Path, follow
from xdyna.constitutive.johnson_cook import JohnsonCook
from xdyna.constitutive.material import Increment, law_of
from xdyna.tensor import Sym
from xdyna.units import SYSTEMS

E, G, STEPS = 200e9, 200e9 / 2.58, 4000
REALS = pytest.mark.parametrize("real", [np.float64, np.float32])
TABLE = ([0, 0.002, 0.01, 0.03], [250e6, 250e6, 330e6, 380e6])
TABULATED = xd.Plastic(E=E, nu=0.29, density=7830, hardening_curve=TABLE)
STEEL_4340 = xd.material("4340")


def steel(**changes):
    return dataclasses.replace(STEEL_4340, **changes)


def flow_stress(strain, rate=0, temperature=298):
    softening = 1 - ((temperature - 298) / 1495) ** 1.03
    return (792e6 + 510e6 * strain**0.26) * (1 + 0.014 * np.log(max(rate, 1))) * softening


def adiabatic(strains, rate):
    """The temperature, from ρ c dT = β σ dεp."""

    def warming(strain, temperature):
        return 0.9 * flow_stress(strain, rate, temperature) / (7830 * 477)

    solution = solve_ivp(warming, (0, np.max(strains)), [298], rtol=1e-10, dense_output=True)
    return solution.sol(strains)[0]


def pulled(material, end, rate=0, real=np.float64, steps=STEPS, units="SI"):
    legs = np.full(steps, end / steps)
    dt = abs(legs[0]) / rate if rate else np.inf
    path = Path(np.outer(legs, [1, 0, 0]), np.array([0, 1, 1]), 0 * legs, dt, 1.0)
    return follow(law_of(material, SYSTEMS[units]), path, real)


@REALS
@pytest.mark.parametrize("steps", [2, STEPS])
def test_the_return_to_a_table_is_exact_however_long_the_step(steps, real, verified):
    trace = pulled(TABULATED, 0.04, real=real, steps=steps)
    total = np.add(TABLE[0], np.divide(TABLE[1], E))
    expected = np.interp(trace.strain[:, 0], [0, *total], [0, *TABLE[1]])
    case, ours = "Tabulated hardening in 2 or 4,000 steps: stress", trace.stress[:, 0]
    verified(case, "the table", ours, expected, "Pa", peak=1e-10 if real == np.float64 else 1e-4)


@REALS
@pytest.mark.parametrize("temperature", [298, 900])
def test_static_flow_is_isothermal(temperature, real):
    trace = pulled(steel(initial_temperature=temperature), 0.02, real=real)
    flowed = trace.fields["plastic_strain"].astype(float)
    expected = np.minimum(flow_stress(flowed, 0, temperature), E * trace.strain[:, 0])
    assert_close(trace.stress[:, 0], expected, 1e-7 if real == np.float64 else 1e-4)
    assert_close(flowed, trace.strain[:, 0] - expected / E, 1e-4)
    assert (trace.fields["temperature"] == temperature).all()


@REALS
@pytest.mark.parametrize(("rate", "units"), [(0.01, "SI"), (1e3, "SI"), (1e5, "g-cm-us")])
def test_adiabatic_flow(rate, units, real, verified):
    seconds, pascals = (1, 1) if units == "SI" else (1e-6, 1e11)
    trace = pulled(STEEL_4340, 0.5, rate * seconds, real, units=units)
    flowed = trace.fields["plastic_strain"][400:].astype(float)
    temperature = adiabatic(flowed, rate)
    ours = trace.fields["temperature"][400:] - 298
    case = "Johnson-Cook, adiabatic, at up to 10⁵/s: warming"
    verified(case, "SciPy's solution", ours, temperature - 298, "K", peak=1e-3)
    verified(
        "Johnson-Cook, adiabatic, at up to 10⁵/s: stress",
        "SciPy's solution",
        pascals * trace.stress[400:, 0],
        flow_stress(flowed, rate, temperature),
        "Pa",
        peak=2e-4,
    )


@pytest.mark.parametrize(("sign", "rate", "warm"), [(1, 0, 0), (-1, 0, 0), (1, 1e3, 0.4)])
def test_the_failure_strain(sign, rate, warm, verified):
    material = steel(taylor_quinney=0, initial_temperature=298 + 1495 * warm)
    expected = (0.05 + 3.44 * np.exp(-2.12 * sign / 3)) * (1 + 0.002 * np.log(max(rate, 1)))
    expected *= 1 + 0.61 * warm
    fields = pulled(material, 1.1 * sign * expected, rate).fields
    ours = fields["damage"]
    case, source = "Johnson-Cook: damage up to failure", "closed form"
    verified(case, source, ours, np.minimum(fields["plastic_strain"] / expected, 1), peak=1e-4)
    law = law_of(material, SYSTEMS["SI"])
    assert law.can_fail
    assert [law.failed(law.start()._replace(damage=d)) for d in (0.99, 1)] == [False, True]


@REALS
@pytest.mark.parametrize(("n", "B", "C"), [(0.26, 510e6, 0.014), (0.03, 4e9, 0.2), (1.5, 0, 0)])
def test_one_return_from_any_state_against_brent(n, B, C, real):
    random, law = np.random.default_rng(0), law_of(steel(n=n, B=B, C=C), SYSTEMS["SI"])
    old = np.where(np.arange(400) % 2, 10 ** random.uniform(-12, 0, 400), 0)
    trial = (792e6 + B * old**n) * (1 + 10 ** random.uniform(-7, 1, 400))
    dt = 10 ** random.uniform(-10, -2, 400)

    def sheared(old, trial, dt):
        strain = Sym([0.0, 0.0, 0.0, trial / (12**0.5 * G)])
        history = law.start()._replace(plastic_strain=old, hardening=B * old**n)
        history = jax.tree.map(lambda a: jnp.asarray(a, real), history)
        return law.update(Sym.zero(2), history, Increment(strain, strain * (1 / dt), 1.0)).strength

    def solved(old, trial, dt):
        def miss(z):
            factor = 1 + C * max(z - np.log(dt), 0)
            return trial - 3 * G * np.exp(z) - (792e6 + B * (old + np.exp(z)) ** n) * factor

        return trial - 3 * G * np.exp(brentq(miss, -700, 5))

    with jax.enable_x64(real == np.float64):
        found = jax.jit(jax.vmap(sheared))(*(a.astype(real) for a in (old, trial, dt)))
    np.testing.assert_allclose(found, list(map(solved, old, trial, dt)), 1e-5)


def test_molten_metal_carries_next_to_nothing():
    trace = pulled(steel(initial_temperature=1792.9, specific_heat=50), 30, 1e3, np.float32)
    assert abs(trace.stress[-1, 0] - trace.stress[-1, 1]) < 1e-4 * 792e6
    assert trace.fields["temperature"].max() < 1794


@pytest.mark.slow
def test_gradients_reach_the_constants():
    """In pure shear, q = 3G (ε − εp) = Y(εp), so ∂q/∂c = ∂Y/∂c · 3G/(3G + Y′)."""
    strain = Sym([0.02, -0.02, 0.0, 0.0])

    @jax.jit
    def final(material):
        law = law_of(material, None)
        start = jax.tree.map(jnp.asarray, law.start())
        stress, history, _ = law.update(Sym.zero(2), start, Increment(strain, strain * 0.0, 1.0))
        return 3**0.5 * stress[0, 0], law.fields(history)["plastic_strain"]

    with jax.enable_x64():
        gradient, flowed = jax.device_get(jax.grad(final, has_aux=True)(steel(units=None)))
        by_table, along = jax.device_get(jax.grad(final, has_aux=True)(TABULATED))
    share = 3 * G / (3 * G + 510e6 * 0.26 * flowed**-0.74)
    expected = share * np.array([1, flowed**0.26, 510e6 * flowed**0.26 * np.log(flowed)])
    assert [gradient.A, gradient.B, gradient.n] == pytest.approx(expected, 1e-5)
    assert np.isfinite(jax.tree.leaves(gradient)).all()
    weights = np.array([0, 0, 0.03 - along, along - 0.01]) / 0.02
    assert by_table.hardening_curve[1] == pytest.approx(weights * 3 * G / (3 * G + 2.5e9), abs=1e-9)


@pytest.mark.parametrize("material", [STEEL_4340, TABULATED], ids=["johnson-cook", "tabulated"])
@pytest.mark.parametrize(
    "options",
    [
        {"backend": "native", "precision": "single", "devices": 2},
        pytest.param({"backend": "xla", "precision": "double"}, marks=pytest.mark.slow),
        pytest.param({"backend": "native", "precision": "double"}, marks=pytest.mark.slow),
        pytest.param({"backend": "xla", "precision": "single"}, marks=pytest.mark.slow),
    ],
    ids=lambda options: f"{options['backend']}-{options['precision']}",
)
def test_a_sheet_pulled_in_plane_stress(material, options):
    """A square of 1 mm, stretched by 2.5 % at 1000/s."""
    model = xd.Model(grid(2, 1e-3, 4), plane="stress", thickness=1e-3)
    model.part("all", material, bulk_viscosity=False)
    model.add(xd.Fixed("xmin", "x"), xd.Fixed("ymin", "y"))
    model.add(xd.Velocity("xmax", x=1, history=xd.ramp(2e-6)))
    result = run(model, 26e-6, **options)
    assert result.info["backend"] == options["backend"]
    flowed, stress = result.field("plastic_strain"), result.field("stress")
    if material is TABULATED:
        expected = np.interp(flowed, *TABLE)
    else:
        expected = flow_stress(flowed, 1000 / 1.025, result.field("temperature"))
        assert_close(result.field("temperature") - 298, adiabatic(flowed, 1000) - 298, 5e-3)
        ductility = (0.05 + 3.44 * np.exp(-2.12 / 3)) * (1 + 0.002 * np.log(1000))
        assert_close(result.field("damage"), flowed / ductility, 5e-3)
    assert_close(result.field("von_mises"), expected, 1e-3)
    assert_close(flowed.mean(), np.log(1.025) - stress[:, 0].mean() / E, 1e-3)
    assert abs(stress[:, 2]).max() < 1e-4 * stress.max()


def simple(**options):
    return JohnsonCook(**{"E": E, "nu": 0.3, "density": 7830, "A": 1e8, "B": 0, "n": 1} | options)


def tabulated(*columns, **options):
    return dataclasses.replace(TABULATED, hardening_curve=columns, **options)


@REALS
def test_a_free_bar_swells_by_its_own_heat(real):
    """Flow keeps the volume, so tr ε = σ/3K + 3α ΔT."""
    trace = pulled(steel(expansion=1.2e-5, failure=None), 0.5, rate=1e3, real=real)
    warming, elastic = trace.fields["temperature"] - 298, trace.stress[:, 0] * (1 - 0.58) / E
    assert warming[-1] > 100
    assert_close(trace.strain[:, :3].sum(axis=1) - elastic, 3.6e-5 * warming, 2e-3)


def test_confined_heating_raises_the_pressure():
    """At constant volume p = 3K α ΔT, which does not change the flow."""
    legs = np.full(STEPS, 0.5 / STEPS)
    path = Path(np.outer(legs, [1, -1, 0]), np.zeros(3, int), 0 * legs, 1e-7, 1.0)
    hot, plain = (
        follow(law_of(steel(expansion=alpha, failure=None), SYSTEMS["SI"]), path, np.float64)
        for alpha in (1.2e-5, None)
    )
    warming = plain.fields["temperature"] - 298
    assert_close(hot.fields["temperature"] - 298, warming, 1e-10)
    assert_close(-hot.stress[:, :3].mean(axis=1), E / (1 - 0.58) * 1.2e-5 * warming, 1e-10)


def test_without_rate_and_heat():
    trace = pulled(simple(B=1e9), 0.1, rate=1e3)
    assert trace.stress[-1, 0] == pytest.approx(2e8 / (1 + 1e9 / E))
    assert set(trace.fields) == {"plastic_strain"}


REFUSED = {
    "Add reference_rate": lambda: simple(C=0.01),
    "Add room_temperature.* specific_heat": lambda: simple(m=1),
    "Add m": lambda: simple(failure=(1, 0, 0, 0, 1)),
    "need more constants": lambda: simple(expansion=1e-5),
    "expansion must be": lambda: steel(expansion=12),
    "n must be above 0": lambda: simple(n=0),
    "initial_temperature must be below": lambda: steel(initial_temperature=2000),
    "0.000477 J": lambda: law_of(steel(units=None), SYSTEMS["t-mm-s"]),
    "change the sign of d3": lambda: steel(failure=(0.05, 3.44, 2.12, 0, 0)),
    "leave failure out": lambda: steel(failure=[0] * 5),
    "failure must be": lambda: steel(failure=0.3),
    "Give a table as hardening_curve": lambda: dataclasses.replace(TABULATED, hardening=TABLE),
    "Leave out yield_stress": lambda: tabulated(*TABLE, yield_stress=1),
    "plastic strain of 0": lambda: tabulated([0.001, 0.1], [1, 2]),
    "and the yield stress": lambda: tabulated([0, 0.1], [0, 2]),
    "fall": lambda: tabulated([0, 0.1], [2, 1]),
    "must rise": lambda: tabulated([0, 0], [1, 2]),
    "64 or fewer": lambda: tabulated(range(65), range(1, 66)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(xd.XdynaError, match=message):
        REFUSED[message]()
