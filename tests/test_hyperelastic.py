"""Membranes and hyperelastic solids: forces that are the slope of an energy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import (
    assert_balanced,
    assert_close,
    assert_every_way_agrees,
    cut_up,
    distorted,
    drive,
    grid,
    peak_frequency,
    run,
    sheet,
    shells,
    together,
)
from scipy.spatial.transform import Rotation

import xdyna as xd
from xdyna.constitutive.cofactors import by_cofactors
from xdyna.constitutive.material import Moduli
from xdyna.constitutive.potential import NeoHooke, Stretches
from xdyna.elements.elastomer import step_elastomer
from xdyna.elements.integration import Pace
from xdyna.solver.discretise import discretise
from xdyna.solver.geometry import geometry_of
from xdyna.tensor import Sym, Vec

FILM = xd.Elastic(E=120e6, nu=0.2, density=1000)
RUBBER = xd.NeoHookean(E=3e6, nu=0.4, density=1000)
MODULI = Moduli.from_young(3e6, 0.4)
EDGES = ("xmin", "xmax", "ymin", "ymax")


def mooney_rivlin(c):
    volume, first = jnp.sqrt(jnp.linalg.det(c)), jnp.trace(c)
    second = (first**2 - jnp.trace(c @ c)) / 2
    shape = 3e5 * first / volume ** (2 / 3) + 1e5 * second / volume ** (4 / 3)
    return shape + 4e7 * (volume - 1) ** 2


OWN = xd.Hyperelastic(energy=mooney_rivlin, density=1000)


def membranes(mesh, material=FILM, thickness=1e-4, **options):
    return shells(mesh, material, thickness, membrane=True, **options)


def solids(mesh, material=RUBBER, plane="strain", **options):
    model = xd.Model(mesh, plane=plane)
    model.part("all", material, **options)
    return model


stretches = st.floats(0.3, 4)


@given(stretches, stretches, st.floats(0, 3), st.booleans())
def test_the_energy_of_zylev_steyn_and_grigoryev(first, second, angle, equal):
    """Their formula in the principal stretches, and its slope, even where those are equal."""
    z1, z2 = first - 1, (first if equal else second) - 1
    turn = Rotation.from_rotvec((0, 0, angle)).as_matrix()[:2, :2]
    law = Stretches(1.0, Moduli.from_young(1.0, 0.2))

    def energy(z):
        (xx, xy), (_, yy) = turn @ jnp.diag(z + z * z / 2) @ turn.T
        return law.sheet(Sym((xx, yy, 0.0, xy)))[0]

    with jax.enable_x64():
        found, slope = jax.value_and_grad(energy)(jnp.array([z1, z2]))
    assert float(found) == pytest.approx((z1**2 + 0.4 * z1 * z2 + z2**2) / 1.92, abs=1e-12)
    assert slope.tolist() == pytest.approx(
        [(z1 + 0.2 * z2) / 0.96, (z2 + 0.2 * z1) / 0.96], abs=1e-11
    )


def test_a_strain_of_a_billionth_gives_hookes_stress_in_single_precision():
    strain = Sym(1e-9 * jnp.array([1.0, -0.4, 0.7, 0.3, -0.2, 0.5]))
    found = jax.grad(NeoHooke(1.0, MODULI).energy)(strain)
    assert_close(
        np.array(found.parts) / [1, 1, 1, 2, 2, 2], np.array(MODULI.stress(strain).parts), 1e-5
    )


@jax.jit
def det(a):
    """A user's function that merely shares a name with JAX's."""
    return jnp.linalg.det(a) + a[0, 1]


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize(
    "function", [jnp.linalg.det, lambda a: (jnp.linalg.inv(a) * a**2).sum(), det]
)
def test_cofactors_give_the_slopes_that_jax_finds_by_decomposition(function, order):
    def slopes(a):
        return jax.value_and_grad(lambda a: by_cofactors(function, a))(a)

    with jax.enable_x64():
        matrix = jnp.eye(order) + np.random.default_rng(0).uniform(-0.3, 0.3, (order, order))
        for found, expected in zip(
            slopes(matrix), jax.value_and_grad(function)(matrix), strict=True
        ):
            assert_close(found, expected, 1e-13)
        assert "= lu " not in str(jax.make_jaxpr(slopes)(matrix))


@pytest.mark.long
def test_an_energy_with_the_inverse_of_c_runs_in_the_native_kernel():
    """I₂ = det C tr C⁻¹, by Cayley and Hamilton. Falling back to xla would be a warning."""

    def with_inverse(c):
        third = jnp.linalg.det(c)
        shape = 3e5 * jnp.trace(c) / third ** (1 / 3)
        shape += 1e5 * jnp.trace(jnp.linalg.inv(c)) * third ** (1 / 3)
        return shape + 4e7 * (jnp.sqrt(third) - 1) ** 2

    def stress(material):
        model = solids(xd.box(1, 1), material)
        model.add(xd.Fixed("xmin"), xd.Displacement("xmax", 0.3, history=xd.ramp(0.05)))
        return run(model, 0.05).field("stress")

    assert_close(stress(xd.Hyperelastic(energy=with_inverse, density=1000)), stress(OWN), 1e-9)


ONE_ELEMENT = {
    "triangle": lambda: membranes(sheet(1, 1, "tri3")),
    "quadrilateral": lambda: membranes(sheet(1, 1, place=lambda p: np.c_[p, 0.2 * p.prod(1)])),
    "rubber sheet": lambda: membranes(sheet(1, 1, "tri3"), RUBBER),
    "hexahedron": lambda: solids(distorted(grid(3, cells=1), boundary=True)),
    "full hexahedron": lambda: solids(
        distorted(grid(3, cells=1), boundary=True), integration="full"
    ),
    "own function": lambda: solids(grid(3, cells=1), OWN),
    "ring": lambda: solids(grid(2, cells=1, origin=1), plane="axisymmetric", integration="full"),
}


@pytest.mark.long
@pytest.mark.parametrize("name", ONE_ELEMENT)
def test_a_closed_path_of_50_percent_strain_takes_no_work(name, verified):
    """The loop of Zylev et al.: stretch and shear, out of phase. Here the nodes also wander apart.

    The work is ∮ f·du of the element's own forces. Round a smooth loop, the trapezoidal rule is
    exact to rounding.
    """
    with jax.enable_x64():
        model = discretise(ONE_ELEMENT[name]())
        group, d = model.groups[0], model.mesh.dimension
        section, x = group.section, model.mesh.points[group.nodes(slice(1))[0]]
        geometry = jax.tree.map(lambda a: a[0], geometry_of(model, group, np.arange(1), None))
        first, second = np.random.default_rng(0).uniform(-0.04, 0.04, (2, *x.shape))
        first[:, 0] += 0.25 * x[:, 0]
        second[:, 0] += 0.25 * x[:, 1]
        second[:, 1] += 0.15 * x[:, 1]

        def power(phase):
            moved = first * (1 - jnp.cos(phase)) + second * jnp.sin(phase)
            nodes = {"displacement": tuple(Vec(row[:d]) for row in moved)}
            data, shared = (geometry, section.unmeasured()), (section, Pace(0.0, 0.0, 0.0), 1.0)
            forces = step_elastomer(nodes, data, section.start(), shared).add["force"]
            rate = first * jnp.sin(phase) + second * jnp.cos(phase)
            return (jnp.array([force.parts for force in forces]) * rate).sum()

        powers = np.array(jax.jit(jax.vmap(power))(np.arange(64) * np.pi / 32))
    share = abs(powers.sum()) / abs(powers).sum()
    case = "Closed path of 50 % strain: net work over ∮ |f·du|"
    verified(case, "a strain energy", share, 0, absolute=1e-13)


def neo_hookean_stress(f):
    """Cauchy's, (G/J) dev(J^(−2/3) FFᵀ) + K (J − 1) I (Bonet and Wood 2008)."""
    volume, left = np.linalg.det(f), f @ f.T
    deviator = (left - np.trace(left) / 3 * np.eye(3)) * volume ** (-5 / 3)
    return (MODULI.shear * deviator + MODULI.bulk * (volume - 1) * np.eye(3))[
        [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]
    ]


LONG = pytest.mark.long


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("hex8", {}),
        pytest.param("quad4", {"plane": "axisymmetric"}, marks=LONG),
        pytest.param("hex8", {"integration": "full"}, marks=LONG),
        pytest.param("quad4", {"integration": "full"}, marks=LONG),
        *(pytest.param(kind, {}, marks=LONG) for kind in ("tet4", "tet10", "wedge6", "tri3")),
    ],
    ids=str,
)
def test_the_patch_test_at_large_strain(kind, options, verified):
    d = 2 if kind in ("quad4", "tri3") else 3
    mesh = distorted(grid(d, cells=2, origin=1))
    mesh = mesh if kind in ("hex8", "quad4") else cut_up(mesh, kind)
    f = np.eye(3)
    f[:d, :d] += np.array([[0.5, 0.3, -0.1], [-0.2, -0.25, 0.1], [0.15, 0.2, 0.1]])[:d, :d]
    if options.get("plane"):
        f = np.diag([1.3, 0.7, 1.3])
    model = solids(mesh, **options)
    drive(model, mesh.points @ (f - np.eye(3))[:d, :d].T, xd.curve([0, 0.1, 0.2], [0, 10, 0]))
    model.add(xd.Damping(mass=400))
    ours = run(model, 0.8, dt=4e-4).field("stress")
    case = "Neo-Hookean patch test at 50 % strain, every solid: stress"
    verified(case, "closed form", ours, neo_hookean_stress(f), "Pa", peak=1e-5)


@pytest.mark.long
def test_an_own_energy_gives_rivlins_stress_in_tension(verified):
    """Incompressible Mooney-Rivlin: σ = 2(λ² − 1/λ)(C₁ + C₂/λ). Here K is 100 G."""
    model = solids(xd.box(1, 1), OWN)
    model.add(*(xd.Fixed(f"{axis}min", axis) for axis in "xyz"), xd.Damping(mass=200))
    model.add(
        xd.Displacement("xmax", 1.0, history=xd.ramp(0.5)), xd.StrainProbe("gauge", (0.5,) * 3)
    )
    result = run(model, 0.7)
    case = "A user's Mooney-Rivlin bar at twice its length: stress"
    source = "Rivlin, incompressible"
    verified(case, source, result.field("stress")[0, 0], 2 * 3.5 * 3.5e5, "Pa", rel=0.02)
    assert result.probes["gauge"].strain[-1, 0] == pytest.approx(1.5)
    assert result.probes["gauge"].stress[-1, 0] == pytest.approx(result.field("stress")[0, 0])


@pytest.mark.long
def test_a_gentle_start_in_single_precision_is_not_taken_for_growing_energy():
    model = solids(xd.box(1, 1), OWN)
    model.add(xd.Fixed("xmin"), xd.Pressure("xmax", 1e4, lambda t: (t / 0.5) ** 3))
    assert_balanced(run(model, 0.5, precision="single"), 0.02)


@pytest.mark.long
def test_a_rubber_balloon_follows_its_pressure_curve(verified):
    """A thin incompressible sphere holds p = 2G(t/R)(1/λ − 1/λ⁷) (Green and Zerna 1954)."""

    def octant(p):
        longitude, latitude = p.T * np.pi / 2
        ring = np.cos(latitude)
        return np.column_stack(
            [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        )

    material = xd.NeoHookean(E=2.999e6, nu=0.4995, density=1000)
    model = membranes(sheet(1, 12, place=octant), material, 1e-3)
    model.add(*(xd.Fixed(lambda p, k=k: abs(p[:, k]) < 1e-9, "xyz"[k]) for k in range(3)))
    model.add(xd.Pressure("all", 2e3 * (1 / 1.15 - 1.15**-7), xd.ramp(0.3), side=(0, 0, 0)))
    model.add(xd.Damping(mass=100))
    result = run(model, 1.0)
    radii = np.linalg.norm(result.points + result.displacement, axis=1)
    case = "Rubber balloon: growth of the radius"
    verified(case, "a thin incompressible sphere", radii.mean() - 1, 0.15, rel=0.02)
    assert np.median(result.field("thickness")) == pytest.approx(1e-3 / 1.15**2, rel=0.01)


def taut(cells=8, kind="tri3", speed=1.0):
    """A square pulled to 1.5 times its size, and then struck."""
    model = membranes(sheet(2, cells, kind, origin=-1))
    for edge, axis, sign in zip(EDGES, (0, 0, 1, 1), (-1, 1, -1, 1), strict=True):
        model.preload(xd.Force(edge, sign * 2 * 7500 * np.eye(3)[axis]))
        model.add(xd.Fixed(edge, "z"))
    model.add(xd.Fixed(lambda p: p[:, 0] == 0, "x"), xd.Fixed(lambda p: p[:, 1] == 0, "y"))
    bulge = xd.InitialVelocity(
        "all", lambda p: np.outer(np.cos(p[:, :2] * np.pi / 2).prod(1), (0, 0, speed))
    )
    model.add(bulge, xd.Probe("centre", (0, 0, 0)))
    return model


@pytest.mark.long
@pytest.mark.parametrize("kind", ["tri3", "quad4"])
def test_a_taut_film_has_the_frequency_of_a_drum(kind):
    """E t z/(1 − ν) = 7500 N on each first metre stretches it by half. Then ω = π √(2T/ρt)/a."""
    result = run(taut(16, kind), 0.15)
    assert_close(result.field("displacement", 0)[:, :2], 0.5 * result.points[:, :2], 1e-3)
    found = peak_frequency(result.time, result.probes["centre"].displacement[:, 2])
    assert found == pytest.approx(np.pi / 2 * np.sqrt(2 * 7500 / 1.5 / 0.1), rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("precision", ["single", "double"])
def test_an_undamped_membrane_holds_its_energy_over_100000_steps(precision, verified):
    """It swings by a tenth of its side. The error is measured against the energy of that alone."""
    result = run(taut(speed=100), 36.0, precision=precision)
    energy = result.energy
    drift = abs(energy["balance_error"]).max() / energy["kinetic"][0]
    assert result.steps >= 100_000
    case = "Undamped taut film, over 100,000 steps: balance error over the swing's energy"
    verified(case, "conservation", drift, 0, absolute=1e-3)


@pytest.mark.long
def test_stiffness_damping_has_its_ratio_and_leaves_a_spin_alone():
    """A rod of ν = 0 decays by exp(−βω²t/2)."""
    material = xd.NeoHookean(E=1e6, nu=0, density=1000)
    model, omega = membranes(sheet((1, 0.1), (20, 1), "tri3"), material), np.pi * 1000**0.5
    model.add(xd.InitialVelocity("all", lambda p: np.outer(np.cos(np.pi * p[:, 0]), (1e-3, 0, 0))))
    model.add(xd.Damping(stiffness=2e-4))
    energy = run(model, 10 * 2 * np.pi / omega).energy
    left = (energy["kinetic"] + energy["internal"])[-1] / energy["kinetic"][0]
    assert np.log(left) == pytest.approx(-2e-4 * omega * 20 * np.pi, rel=0.02)
    model = membranes(sheet((1, 0.1), (20, 1), "tri3"), material)
    model.add(
        xd.InitialVelocity("all", lambda p: np.cross((0, 0, 1), p)), xd.Damping(stiffness=2e-4)
    )
    energy = run(model, 3.0).energy
    assert energy["damping"][-1] < 1e-4 * energy["kinetic"][0]


def trampoline():
    """A block of rubber falls on a film, which tears."""
    mesh = together(film=sheet(1, 8, "tri3"), block=xd.box(0.3, 3, (0.33, 0.36, 0.01)))
    model = xd.Model(mesh)
    model.part(
        "film", FILM, thickness=1e-3, membrane=True, erosion=xd.Erosion(principal_strain=0.2)
    )
    model.part("block", RUBBER)
    model.add(*(xd.Fixed(f"film {edge}") for edge in EDGES), xd.Contact(stiffness=4))
    model.add(xd.InitialVelocity("block", (1, 0, -14)), xd.Damping(stiffness=2e-5))
    return model


@pytest.mark.long
def test_back_ends_precisions_devices_and_resuming_agree(tmp_path):
    fields = ("displacement", "stress", "thickness", "alive")
    result = assert_every_way_agrees(trampoline, 0.025, tmp_path, fields, 0.01)
    assert not result.field("alive").all()
    assert_balanced(result, 0.005)


@pytest.mark.long
def test_a_changed_energy_function_is_neither_reused_nor_resumed(tmp_path):
    factor = [1.0]

    def energy(c):
        return factor[0] * 1e5 * jnp.sum((c - jnp.eye(3)) ** 2)

    def stress(**options):
        model = solids(grid(2, cells=1), xd.Hyperelastic(energy=energy, density=1e3))
        model.add(xd.Fixed("xmin"), xd.Velocity("xmax", 1, 0))
        return run(model, 0.1, **options).field("stress")[0, 0]

    first, factor[0] = stress(output=tmp_path / "a.vtkhdf"), 2.0
    assert stress() == pytest.approx(2 * first)
    with pytest.raises(xd.XdynaError, match="function in part 'all' changed"):
        stress(output=tmp_path / "a.vtkhdf", resume=True)


def own(energy, thin=False):
    material = xd.Hyperelastic(energy=energy, density=1000)
    run(membranes(sheet(1, 1), material) if thin else solids(grid(3, cells=1), material), 1e-3)


def absorbed():
    model = solids(grid(3))
    model.add(xd.Dashpots("xmax"))
    run(model, 1e-3)


MISTAKES = {
    "must be a function": lambda: xd.Hyperelastic(energy=3, density=1),
    "cannot be differentiated": lambda: own(lambda c: np.linalg.det(c)),
    "must return one number": lambda: own(lambda c: c),
    "at rest, where C = I": lambda: own(lambda c: jnp.trace(c) - 3),
    "term in det C": lambda: own(lambda c: jnp.trace(c) / jnp.linalg.det(c) ** (1 / 3)),
    "eigenvalues have no slope": lambda: own(lambda c: jnp.sum((jnp.linalg.eigvalsh(c) - 1) ** 2)),
    "depends on direction": lambda: own(
        lambda c: mooney_rivlin(c) + 1e6 * (c[0, 0] - 1) ** 2, True
    ),
    "hyperelastic sheet is a membrane": lambda: solids(grid(2), plane="stress"),
    "no small_strain": lambda: solids(grid(3), small_strain=True),
    "bulk_viscosity or erosion": lambda: solids(grid(3), bulk_viscosity=True),
    "wave speeds change": absorbed,
    "gradients with hyperelastic": lambda: xd.Simulation(solids(grid(3)), 1e-3),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(xd.XdynaError, match=message):
        MISTAKES[message]()
