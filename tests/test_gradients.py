"""A simulation under jax.grad and jax.vmap."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import MILD_STEEL, UNIT, assert_close, distorted, run, solid

import xdyna as xd

START = np.array([1.0, 0.3, 1.0, 1.0])  # E, ν, density, and the factor on the force


def bar(material=UNIT, force=1e-3, **options):
    mesh = distorted(xd.rectangle((4, 1), (8, 2)))
    model = solid("quad4-strain", mesh, material, **{"small_strain": True} | options)
    model.add(xd.Fixed("xmin"), xd.Force("xmax", (force, force), xd.ramp(2)))
    model.add(xd.Probe("line", [(4, 1), (1.3, 0.4)]), xd.Reaction("wall", "xmin"))
    return model


@functools.cache
def simulation():
    return xd.Simulation(bar(), 10, dt=0.2)


def records(numbers, simulate=None):
    material = xd.Elastic(E=numbers[0], nu=numbers[1], density=numbers[2])
    return (simulate or simulation())(material, [numbers[3]])


def misfit(numbers, simulate=None):
    found = records(numbers, simulate)
    return jnp.sum(found.probes["line"].displacement ** 2) + jnp.sum(found.reactions["wall"] ** 2)


def differences(function, at):
    steps = 1e-6 * np.diag(at)
    return [(function(at + h) - function(at - h)) / (2 * h.sum()) for h in steps]


@pytest.mark.long
def test_it_is_the_same_as_a_run_with_those_constants():
    expected = run(bar(xd.Elastic(E=1.2, nu=0.25, density=1.5), 2e-3), 10, dt=0.2)
    with jax.enable_x64():
        found = records([1.2, 0.25, 1.5, 2.0])
    assert_close(simulation().time, expected.time, 1e-12)
    assert_close(found.probes["line"].velocity, expected.probes["line"].velocity, 1e-10)
    assert_close(found.reactions["wall"], expected.reactions["wall"], 1e-10)
    assert_close(found.displacement, expected.displacement, 1e-10)


@pytest.mark.long
def test_gradients_match_finite_differences(verified):
    with jax.enable_x64():
        found, expected = jax.grad(misfit)(START), differences(misfit, START)
    case = "Gradients in E, ν, density and amplitude"
    verified(case, "finite differences", found, expected, rel=1e-6)


@pytest.mark.long
def test_a_batch_in_single_precision_and_an_unstable_member():
    batch = np.array([START, START * (9, 1, 1, 1), START * (1, 1, 0.1, 1)])
    found = jax.vmap(misfit)(batch)
    with jax.enable_x64():
        assert float(found[0]) == pytest.approx(float(misfit(START)), rel=1e-4)
        with pytest.raises(xd.XdynaError, match="not stable"):
            misfit(batch[1])
    assert found.dtype == np.float32
    assert np.isnan(found[1:]).all()


@pytest.mark.slow
def test_memory_grows_as_the_square_root_of_the_steps():
    model = solid("quad4-strain", xd.rectangle(1, 100), small_strain=True)
    model.add(xd.Force("xmax", (1, 0)))

    def temporaries(steps):
        simulate = xd.Simulation(model, steps * 0.005, dt=0.005)
        gradient = jax.jit(jax.grad(lambda x: jnp.sum(records(x, simulate).displacement ** 2)))
        return gradient.lower(START).compile().memory_analysis().temp_size_in_bytes

    assert temporaries(40_000) < 10 * temporaries(400)


@pytest.mark.slow
def test_gradients_pass_through_plastic_flow_at_finite_strain():
    metal = xd.Plastic(E=1, nu=0.3, density=1, yield_stress=2e-3, hardening=0.1)
    simulate = xd.Simulation(bar(metal, small_strain=False), 10)

    def tip(numbers):
        changed = dataclasses.replace(metal, yield_stress=numbers[0], hardening=numbers[1])
        return simulate(changed).probes["line"].displacement[-1, 0, 1]

    with jax.enable_x64():
        at = np.array([2e-3, 0.1])
        np.testing.assert_allclose(jax.grad(tip)(at), differences(tip, at), rtol=1e-4)


def test_bad_input():
    with pytest.raises(xd.XdynaError, match="set up as Elastic"):
        simulation()(MILD_STEEL)
    with pytest.raises(xd.XdynaError, match="each of the 1 load"):
        simulation()(amplitudes=[1, 2])
    with pytest.raises(xd.XdynaError, match="each of the 1 part"):
        simulation()([UNIT, UNIT])
    with pytest.raises(xd.XdynaError, match="above the stable limit"):
        xd.Simulation(bar(), 10, dt=1)
    with pytest.raises(xd.XdynaError, match="with erosion"):
        xd.Simulation(bar(erosion=xd.Erosion(principal_strain=0.1)), 10)
