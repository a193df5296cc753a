"""One physics on both back ends, in both precisions and on several devices."""

import dataclasses
import functools
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import threadpoolctl
from models import (
    CONCRETE,
    ELEMENTS,
    MILD_STEEL,
    STEEL,
    assert_close,
    distorted,
    grid,
    moved,
    run,
    solid,
)  # fmt: skip

import xdyna as xd
from xdyna.analysis import material_point
from xdyna.constitutive.elastic import Hooke
from xdyna.constitutive.material import Moduli, Response, law_of
from xdyna.kernels import rows
from xdyna.kernels.blocked import Alike
from xdyna.kernels.native import Native
from xdyna.kernels.xla import Xla
from xdyna.pytree import pytree
from xdyna.solver import execution, geometry
from xdyna.solver.discretise import discretise
from xdyna.solver.engine import Engine
from xdyna.solver.forces import forces
from xdyna.solver.placement import Placement
from xdyna.solver.programs import Program

pytestmark = pytest.mark.filterwarnings("ignore:Hourglass energy", "ignore:.*nodes per wavelength")
MATERIALS = {"elastic": STEEL, "plastic": MILD_STEEL, "concrete": CONCRETE}
# Each element once and each material twice; the other pairs are slow.
CHOSEN = dict(
    zip(ELEMENTS, ["concrete", "elastic", "elastic", "plastic", "plastic", "concrete"], strict=True)
)
PAIRS = [
    pytest.param(element, material, marks=() if CHOSEN[element] == material else pytest.mark.slow)
    for element in ELEMENTS
    for material in MATERIALS
]
FIELDS = ("displacement", "velocity", "stress", "plastic_strain", "damage", "blast_impulse")


def assert_same(result, other, share):
    assert result.steps == other.steps
    pairs = [(result.field(name), other.field(name)) for name in FIELDS]
    pairs += [[np.array(list(r.energy.values())) for r in (result, other)]]
    pairs += [(result.reactions[name], other.reactions[name]) for name in result.reactions]
    pairs += [(result.probes[k].velocity, other.probes[k].velocity) for k in result.probes]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, 0, share * abs(expected).max())


def struck(element, material, mesh=None, **options):
    d = ELEMENTS[element][0]
    model = solid(element, mesh or distorted(grid(d, 0.3)), MATERIALS[material], "SI", **options)
    speed = 100 if material == "plastic" else 10
    model.add(xd.Fixed("xmin"), xd.InitialVelocity("all", lambda x: speed * np.roll(x, 1, 1)))
    return model


@pytest.mark.parametrize(("element", "material"), PAIRS)
@pytest.mark.long
def test_every_element_and_material(element, material):
    """One step of both back ends from a yielded state, which spares XLA's slow compilation."""
    model, real = struck(element, material), np.dtype(float)
    with jax.enable_x64():
        native, xla = (
            Placement(discretise(model), b(real), jax.devices()[:1]) for b in (Native, Xla)
        )
        engine = Engine(native, 1.0, 5e-6)
        engine.advance(20, 1.0)
        before, progress = jax.device_get(engine._fields), engine.progress
        before = jax.tree.map(np.copy, native.backend.unpack(before))
        engine.advance(1, 1.0)
        after = native.backend.unpack(jax.device_get(engine._fields))
        problem = jax.device_get(xla.problem(1.0, 5e-6))
        moved = before._replace(kinetics=after.kinetics._replace(force=0 * after.kinetics.force))
        problem, moved = jax.device_put((problem, moved))
        found = forces(problem, moved, progress.clock, progress.courant.top)[0]
    assert_close(found.kinetics.force[:-4], after.kinetics.force[:-4], 1e-11)
    for new, expected in zip(*map(jax.tree.leaves, (found.solids, after.solids)), strict=True):
        np.testing.assert_allclose(new[:9], expected[:9], 1e-9, 1e-9 * abs(expected).max() + 1e-7)


@pytest.mark.parametrize(("element", "material"), PAIRS)
@pytest.mark.parametrize(
    "options",
    [
        {"precision": "single", "devices": 2},
        pytest.param({"backend": "xla"}, marks=pytest.mark.slow),
    ],
    ids=["single-on-two", "xla"],
)
def test_whole_runs_of_every_element_and_material(element, material, options):
    model = struck(element, material)
    native = run(model, 2e-4, dt=5e-6)
    assert native.field("plastic_strain").any() == (material != "elastic")
    assert_same(
        run(model, 2e-4, dt=5e-6, **options), native, 1e-8 if "backend" in options else 2e-3
    )


@pytest.mark.parametrize(
    ("element", "material", "cells"),
    [
        ("quad4-strain", "elastic", (200, 100)),
        pytest.param("hex8", "plastic", (50, 20, 20), marks=pytest.mark.slow),
        ("quad4-stress", "plastic", (200, 200)),
        pytest.param("hex8", "concrete", (50, 40, 20), marks=pytest.mark.slow),
        pytest.param("hex8-full", "elastic", (50, 40, 20), marks=pytest.mark.slow),
        pytest.param("quad4-strain-full", "concrete", (200, 100), marks=pytest.mark.slow),
    ],
)
@pytest.mark.long
def test_meshes_large_enough_for_size_dependent_compiler_faults(element, material, cells):
    model = struck(element, material, distorted(grid(len(cells), 0.3, cells), 0.1))
    native, xla = (run(model, 3e-6, backend=name, devices=1) for name in ("native", "xla"))
    assert_same(xla, native, 1e-8)


@functools.cache
def everything(d):
    """Two parts, with every kind of load, support and output."""
    model = xd.Model(distorted(grid(d, 0.3, 5)), thickness=1 if d == 3 else 0.2)
    model.part(lambda x: x[:, 0] < 0.1, MILD_STEEL, hourglass="viscous")
    model.part(lambda x: x[:, 0] >= 0.1, STEEL, "full", small_strain=True)
    model.add(
        xd.Fixed("xmin"),
        xd.Velocity("xmax", y=3, history=xd.ramp(1e-4)),
        xd.InitialVelocity("all", (5, 0, 1)[:d]),
        xd.Force((0.2, 0.2, 0.1)[:d], (1e6, 0, 2e6)[:d], xd.tone_burst(1e4, 2)),
        xd.Pressure("ymin", 5e7, xd.curve([0, 1e-4, 3e-4], [0, 1, 0])),
        xd.Gravity((0, -1e4, 0)[:d]),
        xd.Conwep("ymax", 1, (0.1, 0.7, 0.1)[:d]),
        xd.Damping(mass=100, stiffness=1e-7),
        xd.Probe("line", [(0.01, 0.01, 0.3)[:d], (0.15, 0.15, 0.15)[:d], (0.3, 0.29, 0)[:d]]),
        xd.Reaction("wall", "xmin"),
        xd.Reaction("drive", "xmax"),
    )
    return model, run(model, 3e-4, devices=1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("d", "backend", "precision", "devices"),
    [
        (3, "native", "double", 4),
        pytest.param(3, "xla", "double", 4, marks=pytest.mark.slow),
        pytest.param(3, "xla", "single", 1, marks=pytest.mark.slow),
        pytest.param(2, "xla", "single", 1, marks=pytest.mark.slow),
        (2, "native", "double", 3),
        (2, "native", "single", 1),
        (2, "xla", "double", 2),
    ],
)
def test_every_load_and_support(d, backend, precision, devices):
    model, expected = everything(d)
    result = run(model, 3e-4, backend=backend, precision=precision, devices=devices)
    assert result.displacement.dtype == {"single": np.float32, "double": np.float64}[precision]
    assert_same(result, expected, 1e-10 if precision == "double" else 1e-4)
    assert abs(result.energy["balance_error"]).max() < 1e-4 * result.energy["internal"].max()


def test_set_up_takes_one_blas_thread_and_gives_the_others_back(monkeypatch):
    """With two, and a busy core, the check of a million volumes took 8 s in place of 0.3."""

    def threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    if not threads():
        pytest.skip("the threads of this BLAS cannot be set")
    seen, discretise = [], execution.discretise
    monkeypatch.setattr(execution, "discretise", lambda m: seen.append(threads()) or discretise(m))
    with threadpoolctl.threadpool_limits(2, "blas"):
        run(solid("hex8"), 0.1)
        assert (seen, threads()) == ([{1}], {2})


def test_a_repeated_run_is_bit_identical():
    assert_same(*(run(everything(3)[0], 3e-4, devices=4) for _ in range(2)), 0)


def test_the_order_of_nodes_and_elements_does_not_matter():
    model, random = struck("hex8", "plastic"), np.random.default_rng(0)
    nodes, cells = random.permutation(64), random.permutation(27)
    table = {"hex8": np.argsort(nodes)[model.mesh.cells["hex8"][cells]]}
    points = np.concatenate([model.mesh.points[nodes], [(9, 9, 9)]])  # and one that is unused
    mesh = xd.Mesh(points, table, regions={"xmin": lambda x: x[:, 0] == 0})
    shuffled, plain = (
        run(each, 2e-4, dt=5e-6) for each in (struck("hex8", "plastic", mesh), model)
    )
    assert_close(shuffled.displacement[:64], plain.displacement[nodes], 1e-12)
    assert_close(shuffled.field("stress"), plain.field("stress")[cells], 1e-12)


@pytest.mark.parametrize("element", ["hex8", "hex8-full", "quad4-strain", "quad4-stress"])
@pytest.mark.parametrize(("strain", "offset"), [(1e-9, 0), (1e-4, 500e3), (1e-9, 500e3)])
def test_single_precision_resolves_faint_waves_and_distant_meshes(element, strain, offset):
    d = ELEMENTS[element][0]

    def wave(offset, precision):
        mesh = distorted(grid(d, (1, 0.1, 0.1)[:d], (40, 4, 4)[:d]))
        model = solid(element, moved(mesh, mesh.points + offset), STEEL, "SI")
        model.add(xd.Pressure("xmin", strain * STEEL.E, xd.tone_burst(2e4, 2)))
        return run(model, 1e-3, precision=precision, dt=1e-6)

    single, double = wave(offset, "single"), wave(0, "double")
    for name in ("displacement", "velocity", "stress"):
        assert_close(single.field(name), double.field(name), 1e-4)
    assert_close(single.energy["internal"], double.energy["internal"], 1e-4)


@pytest.mark.parametrize(
    ("element", "material", "cells", "devices"),
    [
        ("quad4-strain", "elastic", (37, 5), 1),
        pytest.param("hex8", "plastic", (21, 10, 3), 2, marks=pytest.mark.long),
    ],
)
def test_rows_and_shared_constants_change_only_the_rounding(
    element, material, cells, devices, monkeypatch
):
    model = struck(element, material, grid(len(cells), 0.3, cells))
    plain = run(model, 5e-5, devices=1)
    monkeypatch.setattr(rows, "LEAST_PLANNED", 0)
    monkeypatch.setattr(geometry, "LEAST_ALIKE", 0)
    with jax.enable_x64():
        placement = Placement(discretise(model), Native(np.dtype(float)), jax.devices()[:devices])
        (elements,) = placement.problem(1.0, None).subdomain.solids
    assert elements.items.links.sides
    assert isinstance(elements.data, Alike)
    assert_same(run(model, 5e-5, devices=devices), plain, 1e-10)


@pytest.mark.parametrize("devices", [1, 2, 4])
def test_a_cut_leaves_the_rows_of_a_grid_whole(devices):
    with jax.enable_x64():
        model = discretise(solid("hex8", grid(3, 1.0, 32), STEEL))
        placement = Placement(model, Native(np.dtype("float32")), jax.devices()[:devices])
        links = placement.problem(1.0, None).subdomain.solids[0].items.links
    assert len(links.sides) == 4
    assert (np.asarray(links.plan)[:, rows.BREAK] > 0).all()


def test_one_element_that_differs_keeps_every_element_its_own_constants():
    mesh = grid(2, 1.0, 70)
    for nodes, alike in (([], True), ([-2], False), ([1], False)):
        points = mesh.points.copy()
        points[nodes] += 1e-9
        model = discretise(solid("quad4-strain", moved(mesh, points), MILD_STEEL))
        assert geometry.are_alike(model, model.groups[0], native=True) == alike


def test_a_sweep_of_constants_compiles_once(monkeypatch, caplog):
    run(struck("hex8", "plastic"), 1e-4)
    other = solid(
        "hex8", distorted(grid(3, 2.0), seed=1), dataclasses.replace(MILD_STEEL, E=1e11), "SI"
    )
    other.add(xd.Fixed("ymin"))
    # A program that is new to this process counts, even if the cache on disk holds it.
    new, found = [], Program._found
    monkeypatch.setattr(Program, "_found", lambda *given: new.append(given[0]) or found(*given))
    with jax.log_compiles():
        run(other, 2e-4)
    assert (new, "XLA compilation" in caplog.text) == ([], False)


@pytree
class Softening(Hooke):
    inelastic: ClassVar[bool] = False

    def update(self, stress, history, increment):
        factor = jax.scipy.special.erfc(jnp.abs(stress.trace()))
        return Response(stress + self.elasticity.stress(increment.strain) * factor, None)


@dataclasses.dataclass(frozen=True, kw_only=True)
class UsersOwn(xd.Elastic):
    def _law(self, units):
        return Softening(self.density, Moduli.from_young(self.E, self.nu))


@pytest.mark.long
def test_a_primitive_that_native_lacks_falls_back_with_one_warning():
    models = [
        solid("quad4-strain", material=kind(E=1, nu=0.3, density=1))
        for kind in (UsersOwn, xd.Elastic)
    ]
    for model in models:
        model.add(xd.Fixed("xmin"), xd.InitialVelocity("all", (1e-7, 0)))
    with pytest.warns(xd.XdynaWarning, match="primitive 'erfc'") as seen:
        result = run(models[0], 3.0)
    assert (len(seen), result.info["backend"]) == (1, "xla")
    assert_close(result.displacement, run(models[1], 3.0).displacement, 1e-5)


@pytest.mark.long
def test_gradients_reach_the_constants_of_a_material():
    """In uniaxial strain past yield, ∂σ/∂Y = 2G/(3G + H)."""

    def final_stress(material):
        path = material_point.Path(jnp.array([[2e-3, 0, 0]] * 5), jnp.zeros(3), jnp.zeros(5), 1, 1)
        return material_point._follow(law_of(material, None), path)[1][-1, 0]

    with jax.enable_x64():
        gradient = jax.grad(final_stress)(MILD_STEEL)
    shear = 200e9 / 2.6
    assert float(gradient.yield_stress) == pytest.approx(2 * shear / (3 * shear + 1e9), rel=1e-9)
