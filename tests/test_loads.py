"""Loads, supports, damping, probes and J2 plasticity against closed-form mechanics."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import ELEMENTS, MILD_STEEL, assert_close, distorted, grid, nodal_masses, run, solid

import xdyna as xd
from xdyna.analysis.material_point import Path, follow
from xdyna.constitutive.material import law_of


def test_free_fall_is_exact_at_every_whole_step():
    model = solid("hex8")
    model.add(xd.Gravity((0, 1, -2)), xd.Probe("p", (0.3, 0.4, 0.5)))
    result = run(model, 3.0)
    probe, t = result.probes["p"], result.time[:, None]
    assert_close(probe.displacement, t**2 / 2 * [0, 1, -2], 1e-12)
    assert_close(probe.velocity, t * [0, 1, -2], 1e-12)
    assert_close(probe.acceleration, [0, 1, -2], 1e-12)
    assert result.energy["kinetic"] == pytest.approx(result.energy["external"])


@pytest.mark.parametrize(
    ("where", "history", "area"),
    [
        ("all", xd.ramp(4), 18),
        ("xmax", xd.curve([2, 6, 10], [0, 2, 0]), 8),
        ((0.31, 0.52, 0.73), lambda t: jnp.sin(t / 9), 9 - 9 * np.cos(20 / 9)),
    ],
    ids=["ramp", "curve", "function"],
)
def test_a_force_is_a_total_and_gives_its_impulse(where, history, area):
    model = solid("hex8")
    model.add(xd.Force(where, (1e-5, 0, 2e-5), history))
    momentum = nodal_masses(model.mesh, 1) @ run(model, 20.0, dt=0.1).velocity
    assert_close(momentum, area * np.array([1e-5, 0, 2e-5]), 1e-4)


@pytest.mark.parametrize("element", ["hex8", "quad4-stress"])
@pytest.mark.parametrize("load", [xd.Force, xd.Pressure])
def test_a_load_on_a_distorted_face_settles_to_uniform_stress(element, load):
    d = ELEMENTS[element][0]
    mesh, depth = distorted(grid(d)), 1 if d == 3 else 0.1
    model = xd.Model(mesh, None, ELEMENTS[element][1], depth)
    model.part("all", xd.Elastic(E=1, nu=0.3, density=1), small_strain=True)
    model.add(load("xmax", 1e-3 if load is xd.Pressure else (-1e-3 * depth, 0, 0)[:d]))
    model.add(*(xd.Fixed(f"{axis}min", axis) for axis in "xyz"[:d]))
    model.add(xd.Damping(mass=2), xd.Reaction("wall", "xmin"))
    result = run(model, 40.0)
    assert_close(result.field("stress"), [-1e-3, 0, 0, 0, 0, 0], 1e-6)
    assert_close(result.field("pressure"), 1e-3 / 3, 1e-6)
    assert_close(result.field("von_mises"), 1e-3, 1e-6)
    assert_close(result.reactions["wall"][-1], (1e-3 * depth, 0, 0)[:d], 1e-6)
    assert abs(result.energy["balance_error"]).max() < 1e-9 * result.energy["external"][-1]


def test_a_block_on_a_smooth_base_in_plane_strain():
    """Mirsaidov and Toshmatov (2019): u = ±0.39 P at the sides, and −0.91 P per unit of height."""
    model = solid("quad4-strain", xd.rectangle(2, 4, (-1, 0)), small_strain=True)
    model.add(xd.Fixed("ymin", "y"), xd.Pressure("ymax", 1), xd.Damping(mass=1.5))
    assert_close(run(model, 60.0).displacement, model.mesh.points * [0.39, -0.91], 1e-6)


def test_pressure_follows_a_turning_face():
    model = solid("quad4-strain", grid(2, cells=2, origin=-0.5))
    model.add(xd.InitialVelocity("all", lambda x: 0.01 * x[:, ::-1] * [-1, 1]))
    model.add(xd.Pressure("xmin", 1e-6))
    momentum = nodal_masses(model.mesh, 1) @ run(model, 100 * np.pi).velocity
    assert_close(momentum, [0, 2e-6 / 0.01], 1e-3)  # ∫ (cos ωt, sin ωt) dt over half a turn


@pytest.mark.parametrize(("mass", "stiffness"), [(0.02, 0), (0, 0.01), (0.01, 0.004)])
def test_rayleigh_damping_of_the_first_mode_of_a_bar(mass, stiffness):
    """Energy decays as exp(−(α + βω²) t)."""
    model = solid(
        "quad4-strain", xd.rectangle((1, 0.05), (20, 1)), xd.Elastic(E=1, nu=0, density=1)
    )
    model.add(xd.Fixed("xmin"), xd.Damping(mass=mass, stiffness=stiffness))
    model.add(xd.InitialVelocity("all", lambda x: 1e-6 * np.sin(np.pi / 2 * x[:, :1]) * [1, 0]))
    energy = run(model, 40.0).energy
    left = np.exp(-40 * (mass + stiffness * np.pi**2 / 4))
    assert energy["damping"][-1] == pytest.approx((1 - left) * energy["kinetic"][0], rel=0.003)


@pytest.mark.parametrize(("plane", "speed"), [("strain", 5856), ("stress", 5291)])
def test_a_driven_edge_meets_the_impedance_of_steel(plane, speed):
    model = xd.Model(xd.rectangle((1, 0.005), (200, 1)), plane=plane, thickness=2)
    model.part("all", xd.Elastic(E=200e9, nu=0.3, density=7850))
    model.add(xd.Fixed("all", "y"), xd.Velocity("xmin", x=0.01, history=xd.ramp(4e-5)))
    model.add(xd.Reaction("drive", "xmin"))
    force = run(model, 1.5e-4).reactions["drive"][-50:, 0].mean()
    assert force == pytest.approx(7850 * speed * 0.01 * 0.01, rel=2e-4)


def test_a_support_overrides_an_initial_velocity():
    model = solid("hex8")
    model.add(xd.InitialVelocity("all", (1e-4, 1e-4, 0)), xd.Fixed("xmin", "xz"))
    held = run(model, 1.0).displacement[model.mesh.regions["xmin"].nodes]
    assert not held[:, [0, 2]].any()
    assert held[:, 1].min() > 5e-5


@given(st.lists(st.tuples(*[st.floats(0, 1)] * 3), min_size=3, max_size=3))
def test_probes_interpolate_a_linear_field_exactly(points):
    model, gradient = solid("hex8"), 1e-4 * np.arange(1, 10).reshape(3, 3)
    model.add(xd.InitialVelocity("all", lambda x: 1e-4 + x @ gradient), xd.Probe("p", points))
    assert_close(run(model, 0.1).probes["p"].velocity[0], 1e-4 + points @ gradient, 1e-6)


def test_a_tone_burst_is_a_sine_under_a_hann_window():
    t = np.linspace(-1, 4, 501)
    expected = np.sin(4 * np.pi * t) * (1 - np.cos(2 * np.pi * t / 2.5)) / 2 * ((t > 0) & (t < 2.5))
    assert_close(xd.tone_burst(2, 5)(t), expected, 1e-5)


@pytest.mark.parametrize("element", ["hex8", "hex8-full", "quad4-stress", "quad4-stress-full"])
def test_a_steel_bar_stretched_by_half_follows_its_true_stress_curve(element, verified):
    """σ = (Y + Hε)/(1 + H/E) at the logarithmic strain ε, on an area that shrinks with it."""
    d = ELEMENTS[element][0]
    model = solid(element, grid(d, 0.01, 1), MILD_STEEL, "SI")
    model.add(*(xd.Fixed(f"{axis}min", axis) for axis in "xyz"[:d]), xd.Reaction("grip", "xmax"))
    model.add(xd.Velocity("xmax", x=0.5, history=xd.ramp(2e-3)))
    result = run(model, 0.011, precision="single")
    stress = (250e6 + 1e9 * np.log(1.5)) / (1 + 1 / 200)
    area = 0.01 ** (d - 1) / 1.5 * np.exp(0.4 * stress / 200e9)
    assert_close(result.field("stress"), [stress, 0, 0, 0, 0, 0], 1e-3)
    assert result.field("plastic_strain") == pytest.approx(np.log(1.5) - stress / 200e9, rel=1e-3)
    case, source = "A steel bar stretched by half: force", "linear hardening in true stress"
    verified(case, source, result.reactions["grip"][-1, 0], stress * area, "N", rel=1e-3)


@given(st.integers(0, 1000))
def test_j2_stress_never_leaves_the_yield_surface(seed):
    strains = np.random.default_rng(seed).normal(size=(50, 3)) * 1e-3
    trace = follow(law_of(MILD_STEEL, None), Path(strains, np.zeros(3), np.zeros(50), 1, 1))
    mises = np.sqrt(((trace.stress - np.roll(trace.stress, 1, 1)) ** 2).sum(1) / 2)
    flowed = trace.fields["plastic_strain"]
    margin = mises / (250e6 + 1e9 * flowed) - 1
    assert margin.max() < 1e-12
    assert abs(margin[np.diff(flowed, prepend=0) > 0]).max() < 1e-12
    assert_close(trace.stress.sum(axis=1), 500e9 * trace.strain.sum(axis=1), 1e-12)
