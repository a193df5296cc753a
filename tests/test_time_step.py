"""The step against the true limit, 2/ω, from the eigenvalues of the assembled matrices."""

import jax
import numpy as np
import pytest
import scipy.sparse.linalg
from models import CONCRETE, ELEMENTS, MILD_STEEL, distorted, grid, run, solid

import xdyna as xd
from xdyna.kernels.native import Native
from xdyna.solver import step
from xdyna.solver.discretise import discretise
from xdyna.solver.engine import Engine
from xdyna.solver.placement import Placement
from xdyna.solver.problem import State

pytestmark = pytest.mark.long


def true_limit(model, dense=True):
    """K comes from the forces of real steps from rest, not from the solver's own estimate."""
    with jax.enable_x64():
        discrete = discretise(model)
        engine = Engine(Placement(discrete, Native(np.dtype(float)), jax.devices()[:1]), 1e9, None)
        placement, shape, dt = (
            engine.placement,
            discrete.mesh.points.shape,
            engine.progress.clock.ahead,
        )
        inverse_mass = np.array(engine._fields.inertia.inverse_mass)
        scale = np.sqrt(placement.subdomains.collect(inverse_mass, shape[1]))

        def product(vector):
            fields = placement.fields(engine.problem)._replace(measured=engine._fields.measured)
            velocity = placement.nodal(1e-11 * vector.reshape(shape) * scale / dt)
            fields = fields._replace(kinetics=fields.kinetics._replace(velocity=velocity))
            state = State(
                jax.tree.map(lambda a: a.copy(), fields), placement.whole(engine.progress)
            )
            after = step.advance(engine.problem, state, np.int64(1), np.float64(1e9))[0].fields
            force = placement.subdomains.collect(np.asarray(after.kinetics.force), shape[1])
            return -1e11 * (force * scale).ravel()

        if dense:
            matrix = np.array([product(unit) for unit in np.eye(scale.size)])
            return 2 / np.sqrt(np.linalg.eigvals(matrix).real.max())
        operator = scipy.sparse.linalg.LinearOperator((scale.size,) * 2, product, dtype=float)
        start = np.random.default_rng(1).normal(size=scale.size)
        return 2 / np.sqrt(scipy.sparse.linalg.eigsh(operator, 1, v0=start, tol=1e-4)[0][0])


def chosen_step(model, limit):
    return run(model, 200 * limit).time[1]


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("nu", [-0.5, 0.0, 0.3, 0.499])
@pytest.mark.parametrize("cells", [1, 2], ids=["one-free-element", "distorted"])
def test_the_step_is_below_the_true_limit(element, nu, cells, verified):
    d = ELEMENTS[element][0]
    mesh = distorted(grid(d, (1, 0.7, 2)[:d], cells), 0.3 * (cells > 1), boundary=True)
    model = solid(element, mesh, xd.Elastic(E=1, nu=nu, density=1))
    limit = true_limit(model)
    case = "Step against the stable limit, for ν from −0.5 to 0.499"
    verified(case, "dense eigenvalues", chosen_step(model, limit), limit, rel=(-0.12, -0.09))


def test_the_step_is_near_the_limit_on_a_regular_mesh(verified):
    model = solid("hex8", xd.box(1, 20))
    limit = true_limit(model, dense=False)
    case = "Step against the stable limit, on 20³ hexahedra"
    verified(case, "the largest eigenvalue", chosen_step(model, limit), limit, rel=(-0.2, -0.08))


@pytest.mark.filterwarnings("ignore:Hourglass energy")
@pytest.mark.parametrize(
    ("element", "options", "damping"),
    [
        ("hex8", {}, 1.0),
        ("quad4-stress-full", {}, 1.0),
        ("hex8", {"bulk_viscosity": (1.5, 1.0)}, 0.0),
        ("hex8", {"hourglass": "viscous"}, 0.0),
    ],
)
def test_viscous_forces_shorten_the_step_enough(element, options, damping):
    """White noise holds the highest mode, which would grow at too long a step."""
    model = solid(element, **options)
    noise = 1e-5 * np.random.default_rng(0).normal(size=model.mesh.points.shape)
    model.add(xd.InitialVelocity("all", lambda _: noise), xd.Fixed("xmin"))
    model.add(xd.Damping(stiffness=damping))
    energy = run(model, 300.0).energy
    assert energy["kinetic"][-50:].max() < 0.5 * energy["kinetic"][0]


@pytest.mark.filterwarnings("ignore:Hourglass energy")
def test_the_step_follows_a_flattening_mesh():
    model = solid("hex8", grid(3), MILD_STEEL, "SI")
    model.add(xd.Fixed("zmin", "z"), xd.Velocity("zmax", z=-40, history=xd.ramp(1e-3)))
    result = run(model, 0.02)
    steps = np.diff(result.time)
    assert 0.2 < steps[-1] / steps[0] < 0.3  # 22 % of the height is left
    assert abs(result.energy["balance_error"]).max() < 1e-3 * result.energy["external"][-1]


@pytest.mark.filterwarnings("ignore:Elastic strain")
def test_the_step_follows_concrete_that_stiffens_as_it_is_compacted():
    """At a volume strain of 0.2 the unloading modulus is five times the first."""
    model = solid("hex8", grid(3, 0.1), CONCRETE, "SI")
    for axis in "xyz":
        push = xd.Velocity(f"{axis}max", **{axis: -1.0}, history=xd.ramp(1e-3))
        model.add(xd.Fixed(f"{axis}min", axis), push)
    steps = np.diff(run(model, 7.2e-3).time)
    shrunk = 0.933 * np.sqrt(0.933**-3 / 5)  # Δt goes as length × √(density/modulus)
    assert steps[-1] / steps[0] == pytest.approx(shrunk, rel=0.15)


def test_small_strain_elastic_runs_take_equal_steps_and_end_exactly():
    model = solid("hex8", small_strain=True)
    model.add(xd.Force("xmax", (1, 0, 0)))
    time = run(model, 12.345, frames=7, precision="single").time
    assert time[-1] == 12.345
    assert np.ptp(np.diff(time)) < 1e-12


def test_a_fixed_step_is_kept_and_only_the_last_is_shorter():
    assert np.diff(run(solid("hex8"), 0.25, dt=0.1).time) == pytest.approx([0.1, 0.1, 0.05])
