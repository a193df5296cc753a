"""K&C concrete of 45.4 MPa, in MPa and mm.

Strengths follow in closed form from the surfaces of Malvar et al. (1997). Strains and energies come
from an independent implementation of the rules in docs/concrete.md, except where LS-DYNA is named.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import ELEMENTS, assert_close, grid, run, solid

import xdyna as xd
from xdyna.analysis.material_point import Path, follow
from xdyna.constitutive.kc_law import _Flow, _secant
from xdyna.constitutive.kc_surfaces import lode_cosine
from xdyna.constitutive.material import Increment, law_of
from xdyna.tensor import Sym
from xdyna.units import SYSTEMS

STEPS = 4000
STRENGTH, STRAIN = 1e-3, 0.03  # tolerances
SURFACES, SEPARATE = "the surfaces in closed form", "a separate implementation of the same rules"
LS_DYNA, FITTED = "LS-DYNA R13", "LS-DYNA R13, **fitted**"
UNIAXIAL, BIAXIAL, HYDROSTATIC = (1, 0, 0), (1, 1, 0), (1, 1, 1)


def concrete(**options):
    return xd.KCConcrete(**{"fc": 45.4, "density": 2.4e-9, "rate_effects": False} | options)


def law(**options):
    return law_of(concrete(**options), SYSTEMS["t-mm-s"])


def pulled(axes, *strains, size=101.6, rate=0, real=np.float64, **options):
    """The given axes go through `strains` in turn, and the others are free of stress."""
    legs = np.repeat(np.diff([0, *strains]) * len(strains) / STEPS, STEPS // len(strains))
    dt = abs(legs[0]) / rate if rate else np.inf
    path = Path(np.outer(legs, axes), 1 - np.array(axes), 0 * legs, dt, size)
    return follow(law(**options), path, real)


def work(trace):
    strain, stress = (np.pad(a, ((1, 0), (0, 0))) for a in trace[:2])
    return np.trapezoid(stress, strain, axis=0).sum()


def peak(trace):
    at = np.argmax(abs(trace.stress[:, 0]))
    return abs(trace.stress[at, 0]), abs(trace.strain[at])


@pytest.mark.parametrize(
    ("pressure", "psi", "first_yield", "maximum", "residual", "in_shear", "in_tension"),
    [
        (-1, 0.5, 3.817, 8.482, 0, 4.897, 4.241),
        (5, 0.5418, 16.361, 24.440, 10.996, 15.209, 13.241),
        (100, 0.7118, 94.013, 173.606, 142.395, 137.241, 123.565),
    ],
)
def test_surfaces(pressure, psi, first_yield, maximum, residual, in_shear, in_tension):
    surfaces = law().surfaces
    states = [(0.5, 0, False), (0.5, 1, False), (0.5, 0, True), (0.75**0.5, 1, 0), (1, 1, 0)]
    found = [float(surfaces.strength(pressure, *state)) for state in states]
    assert found == pytest.approx([first_yield, maximum, residual, in_shear, in_tension], STRENGTH)
    assert surfaces.meridian_ratio(max(pressure, 0)) == pytest.approx(psi, STRENGTH)


@pytest.mark.parametrize(
    ("confinement", "strength", "at_peak", "residual", "spent"),
    [
        (0, 45.397, 0.00185, 0, 0.0032),
        (2, 56.554, 0.00241, 15.719, 0.0061),
        (5, 71.157, 0.00342, 33.269, 0.0111),
        (10, 91.608, 0.0054, 54.910, 0.0210),
        (20, 123.691, 0.0100, 85.271, 0.0427),
        (40, 169.595, 0.0221, 124.660, 0.0944),
    ],
)
def test_triaxial_compression(confinement, strength, at_peak, residual, spent, verified):
    eos, first = law().equation_of_state.loading, 200
    compaction = np.interp(confinement, eos.values, eos.knots)
    axial = np.r_[
        [-compaction / 3 / first] * first, [-1.2 * spent / (STEPS - first)] * (STEPS - first)
    ]
    held = -np.interp(
        np.minimum(np.arange(1, STEPS + 1) / first, 1) * compaction, eos.knots, eos.values
    )
    trace = follow(law(), Path(np.outer(axial, UNIAXIAL), np.array([0, 1, 1]), held, np.inf, 101.6))
    excess, strain = -trace.stress[:, 0] - confinement, -trace.strain[:, 0] - compaction / 3
    case = "Confined by 0 to 40 MPa: strength"
    verified(case, SURFACES, excess.max(), strength, "MPa", rel=STRENGTH)
    case = "Confined by 0 to 40 MPa: strain at the peak"
    verified(case, SEPARATE, strain[excess.argmax()], at_peak, rel=STRAIN)
    assert excess[-1] == pytest.approx(residual, STRENGTH, abs=1e-6)
    assert strain[np.argmax(trace.fields["damage"] > 2 * 570 / 626)] == pytest.approx(spent, STRAIN)


@pytest.mark.parametrize("real", [np.float64, np.float32])
def test_unconfined_compression(real):
    trace = pulled(UNIAXIAL, -0.003, real=real)
    curve = np.interp([1e-3, 1.5e-3, 2e-3, 2.5e-3, 3e-3], -trace.strain[:, 0], -trace.stress[:, 0])
    assert curve == pytest.approx([31.18, 43.49, 44.89, 38.60, 26.99], 3e-3)
    assert -trace.stress[np.argmax(trace.fields["damage"] > 0), 0] == pytest.approx(20.36, 2e-3)
    assert peak(trace)[0] == pytest.approx(45.397, STRENGTH)
    assert peak(trace)[1][1] == pytest.approx(7.55e-4, STRAIN)


@pytest.mark.parametrize(
    ("size", "energy", "opened"),
    [
        (10, 0.0337, 1.79e-3),
        (25.4, 0.0855, 1.79e-3),
        (50, 0.0891, 9.3e-4),
        (101.6, 0.0964, 4.8e-4),
        (200, 0.110, 2.6e-4),
    ],
)
def test_uniaxial_tension(size, energy, opened, verified):
    trace = pulled(UNIAXIAL, 1.1 * opened, size=size)
    assert peak(trace)[0] == pytest.approx(3.827, STRENGTH)
    assert peak(trace)[1][0] == pytest.approx(1.59e-4, STRAIN)
    assert trace.stress[np.argmax(trace.fields["damage"] > 0), 0] == pytest.approx(2.11, 0.01)
    case = "Tension, elements of 10 to 200 mm: energy"
    verified(case, SEPARATE, work(trace) * size, energy, "N/mm", rel=STRAIN)
    assert trace.strain[np.argmax(trace.stress[:, 0] < 1e-6), 0] == pytest.approx(opened, STRAIN)


@pytest.mark.parametrize(
    ("axes", "end", "strength", "at_peak"),
    [
        (BIAXIAL, -0.003, 52.20, 0.0021),
        (BIAXIAL, 2e-4, 3.827, 1.08e-4),
        (HYDROSTATIC, 3e-4, 3.827, 2.23e-4 / 3),
    ],
)
def test_other_peaks(axes, end, strength, at_peak):
    found, strain = peak(pulled(axes, end))
    assert found == pytest.approx(strength, STRENGTH)
    assert strain[0] == pytest.approx(at_peak, STRAIN)


@pytest.mark.parametrize(("size", "energy"), [(25.4, 0.145), (100, 0.145), (50, 0.5)])
def test_a_given_fracture_energy_is_spent_after_the_peak(size, energy, verified):
    trace = pulled(UNIAXIAL, 1.2 * energy / size, size=size, fracture_energy=energy)
    top = trace.stress[:, 0].argmax()
    released = trace.stress[top, 0] ** 2 / (2 * 31895)
    after = np.trapezoid(trace.stress[top:, 0], trace.strain[top:, 0]) + released
    assert trace.stress[-1, 0] < 1e-6
    case = "Work after the tensile peak"
    verified(case, "the given `fracture_energy`", after * size, energy, "N/mm", rel=0.02)


def test_hydrostatic_tension_softens_only_through_b3():
    trace = pulled(HYDROSTATIC, 3e-4)
    assert trace.strain[np.argmax(trace.stress[:, 0] < 1e-6)].sum() == pytest.approx(7.2e-4, STRAIN)
    assert work(trace) == pytest.approx(1.49e-3, STRAIN)
    assert pulled(HYDROSTATIC, 3e-4, b3=0).stress[-1] == pytest.approx(3.827, STRENGTH)


def test_compaction_unloading_and_reloading():
    mu = [0.0015, 0.0043, 0.0101, 0.0305, 0.0275, 0.022627, 0.0305, 0.0513, 0.174, 0.208]
    trace = pulled(HYDROSTATIC, *(-np.array(mu) / 3))
    pressures = np.delete(-trace.stress[STEPS // 10 - 1 :: STEPS // 10, 0], 8)
    expected = [25.72, 56.07, 90.03, 171.05, 105.87, 0, 171.05, 257.99, 5000.3]
    assert pressures == pytest.approx(expected, STRENGTH, abs=0.01)
    assert not trace.fields["damage"].any()


def test_a_fixed_rate_factor():
    fast = {"rate_effects": True, "rate_factor": 2}
    assert peak(pulled(UNIAXIAL, -0.005, **fast))[0] == pytest.approx(90.79, STRENGTH)
    trace = pulled(UNIAXIAL, 1.2e-3, **fast)
    assert peak(trace)[0] == pytest.approx(7.654, STRENGTH)
    assert work(trace) * 101.6 == pytest.approx(0.386, STRAIN)
    assert work(pulled(UNIAXIAL, 1e-3, slambda=0, **fast)) * 101.6 == pytest.approx(0.193, STRAIN)


@pytest.mark.parametrize(("end", "strength"), [(-0.003, 57.84), (4e-4, 5.518)])
@pytest.mark.long
def test_peaks_at_one_per_second(end, strength):
    trace = pulled(UNIAXIAL, end, rate=1, rate_effects=True)
    assert peak(trace)[0] == pytest.approx(strength, STRENGTH)


def test_rate_curves():
    """CEB-FIP 1990 and Malvar and Ross (1998), evaluated separately."""
    rates, curves = np.log([1e-4, 1e-2, 1, 10, 30, 100, 300]), law(rate_effects=True).rate
    assert_close(curves.compression(rates), [1.027, 1.139, 1.262, 1.329, 1.362, 2.035, 2.935], 1e-3)
    assert_close(curves.tension(rates), [1.131, 1.280, 1.448, 3.120, 4.499, 6.721, 9.693], 1e-4)


@pytest.mark.parametrize("options", [{}, {"fc": 32, "ft": 2.25, "E": 37000}], ids=["45.4", "B45"])
@pytest.mark.long
def test_a_crack_costs_about_the_same_on_any_mesh(options):
    sizes = (25, 50, 100)
    energies = [h * work(pulled(UNIAXIAL, 0.06 / h, size=h, **options)) for h in sizes]
    assert max(energies) < 1.15 * min(energies)


# LS-DYNA R13 results and cards for 30 MPa, from https://github.com/lsdynamat/lsdynamat.github.io:
# assets/docs/mat072_kcc_rel3.md, assets/examples/CYL-KCC-NR/results.csv (f2d1f1b), and
# tools/examples/materials/k072_h5.k (f2d1f1b) and k072.k (6cfd398). The bounds are the agreement
# that the independent implementation reached. The width of the crack band was inferred from these
# same results, so the softening is a calibration, and only the rise to the peak a prediction.
AUTOMATIC = {"fc": 30, "nu": 0.16, "locwidth": 48}


def published(b2=1.546, bulk=15627, stretch=1):
    """That site's own card. The bulk modulus that goes with b2 = 1.546 is assumed."""
    lambdas = np.array([0, 8, 24, 40, 56, 72, 100, 1000, 3000, 5000]) * 1e-6
    lambdas += (stretch - 1) * np.maximum(lambdas - 56e-6, 0)
    curve = (lambdas, [0, 0.85, 0.97, 0.99, 1, 0.99, 0.97, 0.5, 0.1, 0])
    own = {"ft": 3.047, "a1f": 0.4463, "a2f": 0.002693, "locwidth": 38.1, "damage_curve": curve}
    return AUTOMATIC | own | {"b2": b2, "E": 3 * bulk * (1 - 2 * 0.16)}


@pytest.mark.parametrize(
    ("card", "size", "energy"),
    [
        (published(1, 12707.64), 5, 5 * 0.01161),
        (published(), 5, 5 * 0.01026),
        *((published(), h, e) for h, e in {10: 0.103, 25: 0.259, 48: 0.381, 96: 0.372}.items()),
        *((AUTOMATIC, h, e) for h, e in {10: 0.015, 25: 0.037, 48: 0.069, 96: 0.071}.items()),
    ],
)
def test_tensile_energy_against_ls_dyna(card, size, energy, verified):
    end = 0.002 if card is AUTOMATIC else 0.5 / max(size, 38.1)
    found = size * work(pulled(UNIAXIAL, end, size=size, **card))
    case = "Tension, elements of 5 to 96 mm: energy"
    verified(case, FITTED, found, energy, "N/mm", rel=(-0.105, 0.025))


def test_the_tensile_energy_that_ls_dyna_gives_to_one_digit(verified):
    found = 5 * work(pulled(UNIAXIAL, 0.002, size=5, **AUTOMATIC))
    case = "Tension: an energy published to one digit"
    verified(case, FITTED, found, 0.006, "N/mm", rel=(-0.005, 0.175))


@pytest.mark.parametrize(("stretch", "stress"), [(1, 24.2), (2.625, 28.1)])
def test_compressive_softening_against_ls_dyna(stretch, stress, verified):
    trace = pulled(UNIAXIAL, -0.01, size=5, **published(stretch=stretch))
    case = "One element at 1 % of compression: stress"
    verified(case, FITTED, -trace.stress[-1, 0], stress, "MPa", rel=0.01)


def test_a_cylinder_against_ls_dyna(verified):
    """Between frictionless platens it strains evenly. Its stretch is not known: 1.546 or 1.75."""
    strains = [4.91565, 10.0006, 11.0186, 12.034, 13.0526, 14.068, 15.0866]
    strains += [20.0017, 30.002, 39.9995, 49.9998, 59.9997, 100.003]
    stresses = [12.7262, 25.1122, 27.3922, 28.5489, 29.5188, 29.7717, 29.9438]
    stresses += [29.7961, 29.5584, 29.1606, 28.7492, 28.2523, 25.3211]
    trace = pulled(UNIAXIAL, -0.0101, size=7.5, **published(1, 12707.64, 1.546))
    found = np.interp(strains, -1e4 * trace.strain[:, 0], -trace.stress[:, 0])
    verified("Cylinder up to its peak: stress", LS_DYNA, found[:7], stresses[:7], "MPa", rel=0.002)
    case = "Cylinder, as one point, softening to 0.6 % strain: stress"
    verified(case, FITTED, found[7:-1], stresses[7:-1], "MPa", rel=0.01)
    verified("Cylinder at 1 % strain: stress", FITTED, found[-1], stresses[-1], "MPa", rel=0.05)


def test_rate_curves_against_a_published_ls_dyna_card(verified):
    tension = {1e-5: 1.096, 1e-4: 1.202, 1e-3: 1.318, 0.01: 1.445, 0.1: 1.585, 1: 1.738}
    tension |= {3: 2.506, 10: 3.743, 30: 5.399, 100: 8.065, 300: 11.63}
    compression = {3e-5: 1, 1e-4: 1.039, 1e-3: 1.119, 0.01: 1.205, 0.1: 1.297, 1: 1.396}
    compression |= {3: 1.446, 10: 1.503, 30: 1.557, 100: 2.326, 300: 3.355}
    curves = law(fc=30, rate_effects=True).rate
    for curve, table in ((curves.tension, tension), (curves.compression, compression)):
        case, source = "Rate factors in tension and compression, 11 rates each", "an LS-DYNA card"
        verified(case, source, np.array(curve(np.log([*table]))), [*table.values()], rel=1e-3)


def test_an_open_crack_closes_before_it_carries_pressure():
    legs = np.repeat([0.002, -0.0022], STEPS // 2) * 2 / STEPS
    trace = follow(law(), Path(np.outer(legs, UNIAXIAL), np.zeros(3), 0 * legs, np.inf, 101.6))
    strain, stress = trace.strain[STEPS // 2 :, 0], trace.stress[STEPS // 2 :, 0]
    assert abs(stress[strain > 2e-4]).max() < 1e-9
    assert stress[strain < 0].max() < -1


@pytest.mark.long
def test_generated_constants_equal_the_same_written_out_in_other_units():
    written = xd.KCConcrete(
        fc=45.4e6, density=2400, rate_effects=False, ft=3.8274e6, locwidth=0.0254, E=31.895e9,
        a0=13.42e6, a2=1.7797e-9, a0y=10.133e6, a2y=5.6718e-9, a2f=2.6057e-9, units="SI",
    )  # fmt: skip
    for end in (-0.003, 4e-4):
        legs = np.full(STEPS, end / STEPS)
        path = Path(np.outer(legs, UNIAXIAL), np.array([0, 1, 1]), 0 * legs, np.inf, 50.0)
        curves = (follow(each, path).stress for each in (law_of(written, SYSTEMS["t-mm-s"]), law()))
        assert_close(*curves, 1e-3)


@pytest.mark.parametrize("double", [True, False])
@pytest.mark.long
def test_random_paths_stay_finite_admissible_and_never_heal(double):
    random, material = np.random.default_rng(0), law(rate_effects=True, rate_factor=1)
    strains = random.normal(size=(200, 6, 1000)) * 10 ** random.uniform(-7, -2.8, 1000)

    def step(point, strain):
        increment = Increment(Sym(strain), Sym(strain), 50.0)
        stress, history, _ = material.update(*point, increment)
        mises = jnp.sqrt(stress.mises_squared())
        lode = lode_cosine(stress.deviator() * (1 / jnp.maximum(mises, 1e-9)))
        strength = material.surfaces.strength(
            -stress.trace() / 3, lode, *material._phase(history.wear, 50.0)
        )
        return (stress, history), ((mises - strength) / (mises + 3.8), history.wear)

    def along(path):
        start = jax.tree.map(jnp.asarray, (Sym.zero(3), material.start()))
        return jax.lax.scan(step, start, path)[1]

    with jax.enable_x64(double):
        outside, wear = map(np.asarray, jax.jit(jax.vmap(along, 2))(strains))
    assert outside.max() < (1e-6 if double else 2e-3)  # the Lode angle is noisy in single
    assert (np.diff(wear) >= 0).all()
    assert 0.3 < (wear[:, -1] > 570e-6).mean() < 0.7


@pytest.mark.parametrize("element", [name for name in ELEMENTS if "strain" not in name])
@pytest.mark.parametrize(
    ("axes", "end", "strength"),
    [("x", -0.0022, 45.397), ("x", 2e-4, 3.827), ("xy", -0.0025, 52.20), ("xy", 1.15e-4, 3.827)],
)
@pytest.mark.long
def test_peaks_in_a_run_of_one_element(element, axes, end, strength, verified):
    d, duration = ELEMENTS[element][0], 0.2
    model = solid(element, grid(d, 101.6, 1), concrete(), "t-mm-s")
    model.add(*(xd.Fixed(f"{axis}min", axis) for axis in "xyz"[:d]))
    speed = dict.fromkeys(axes, end * 101.6 / (0.95 * duration))
    model.add(
        *(
            xd.Velocity(f"{k}max", **{k: v}, history=xd.ramp(0.1 * duration))
            for k, v in speed.items()
        )
    )
    result = run(model, duration, frames=400, precision="single")
    stresses = [result.field("stress", frame)[0, 0] for frame in range(401)]
    case = "One element in a run: uniaxial and biaxial strength"
    verified(case, SURFACES, max(map(abs, stresses)), strength, "MPa", rel=STRENGTH)
    assert result.field("damage")[0] > 1


@pytest.mark.parametrize(("confinement", "strength"), [(5, 71.157), (20, 123.691)])
@pytest.mark.long
def test_confined_peaks_in_a_run_of_one_element(confinement, strength):
    model = solid("hex8", grid(3, 101.6, 1), concrete(), "t-mm-s")
    model.add(*(xd.Fixed(f"{axis}min", axis) for axis in "xyz"))
    model.add(*(xd.Pressure(side, confinement, xd.ramp(0.01)) for side in ("ymax", "zmax")))
    model.add(xd.Velocity("xmax", x=-0.4 * confinement - 0.5, history=xd.ramp(0.01)))
    result = run(model, 0.2, frames=400, precision="single")
    axial = min(result.field("stress", frame)[0, 0] for frame in range(401))
    assert -axial - confinement == pytest.approx(strength, STRENGTH)


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_a_return_to_no_strength_flows_all_the_way(real):
    """The root of q − 3Gx = 0 is the very end of the bracket, whichever way it is rounded."""

    def share_of_the_root(q, stiffness, guess):
        root, noise = q / stiffness, 8 * jnp.finfo(real).eps * q
        flow = _secant(lambda x: (q - stiffness * x, _Flow(*[x] * 4)), q, guess * root, root, noise)
        return flow.plastic_strain / root

    with jax.enable_x64():
        trials = np.random.default_rng(0).uniform(0.3, 1, (3, 1000)).astype(real)
        assert_close(jax.jit(jax.vmap(share_of_the_root))(*trials), 1, 1e-6)


def test_the_host_has_the_same_virgin_moduli_as_the_kernel():
    own = law()
    assert tuple(own.virgin_moduli()) == pytest.approx(tuple(map(float, own.moduli(own.start()))))
