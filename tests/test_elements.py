"""Solid elements against elasticity theory and the laws of mechanics."""

import numpy as np
import pytest
from models import (
    ELEMENTS,
    MILD_STEEL,
    assert_close,
    distorted,
    drive,
    grid,
    nodal_masses,
    peak_frequency,
    run,
    solid,
    standing_wave,
)

import xdyna as xd

GRADIENT = np.array([[1.0, 0.4, -0.7], [-0.2, -0.5, 0.3], [0.9, 0.6, 0.8]])


def hooke(strain, plane, E=1.0, nu=0.3):
    """The stress tensor under a 2 × 2 or 3 × 3 strain."""
    shear, lame = E / (2 + 2 * nu), E * nu / ((1 + nu) * (1 - 2 * nu))
    full = np.zeros((3, 3))
    full[: len(strain), : len(strain)] = strain
    if plane == "stress":
        full[2, 2] = -nu / (1 - nu) * np.trace(strain)
    return 2 * shear * full + lame * np.trace(full) * np.eye(3)


def components(tensor):
    return tensor[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]


@pytest.mark.parametrize("element", ELEMENTS)
def test_patch(element, verified):
    """A linear field on a distorted mesh gives Hooke's stress and leaves inner nodes in balance."""
    d, plane, _ = ELEMENTS[element]
    model, gradient = solid(element, small_strain=True), 1e-4 * GRADIENT[:d, :d]
    velocity = model.mesh.points @ gradient.T
    drive(model, velocity)
    model.add(xd.InitialVelocity("all", lambda points: points @ gradient.T))
    result = run(model, 5.0)
    assert_close(result.displacement, 5 * velocity, 1e-12)
    verified(
        "Patch test on distorted hexahedra and quadrilaterals: stress",
        "Hooke's law",
        result.field("stress"),
        components(hooke(2.5 * (gradient + gradient.T), plane)),
        peak=1e-12,
    )
    assert abs(result.energy["hourglass"]).max() < 1e-20 * result.energy["internal"][-1]


@pytest.mark.long
@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.filterwarnings("ignore:.*nodes per wavelength")
def test_a_stressed_block_spun_through_a_full_turn_keeps_its_stress(element, verified):
    """Objectivity: σ(θ) = R σ₀ Rᵀ. Every node is stretched until time 1, then turned until 2."""
    d, dt = ELEMENTS[element][0], 1 / 2000
    model = solid(element, distorted(grid(d, cells=1), boundary=True))
    axis = np.array([1.0, 2.0, 2.0]) / 3 if d == 3 else np.array([0.0, 0.0, 1.0])
    cross = np.cross(np.eye(3), axis)

    def rotation(angle):
        return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross

    def deformation(t):
        stretch = np.eye(d) + 1e-3 * min(t, 1) * GRADIENT[:d, :d]
        return rotation(2 * np.pi * max(t - 1, 0))[:d, :d] @ stretch

    times = np.arange(4001) * dt
    rates = np.diff([deformation(t) for t in times], axis=0) / dt
    for point in model.mesh.points:

        def here(points, point=point):
            return (points == point).all(axis=1)

        for letter, speeds in zip("xyz", (rates @ point).T, strict=False):
            history = xd.curve(times[1:] - dt / 2, speeds)
            model.add(xd.Velocity(here, **{letter: 1.0}, history=history))
    result = run(model, 2.0, dt=dt, frames=16)
    before = result.field("stress", 8)[0][[[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    for frame in (9, 10, 13, 16):
        turn = rotation(2 * np.pi * (result.frame_times[frame] - 1))
        ours = result.field("stress", frame)[0]
        case = "A stressed block turned through 360°: stress"
        verified(case, "R σ Rᵀ", ours, components(turn @ before @ turn.T), peak=2e-4)


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.filterwarnings("ignore:Hourglass energy")
def test_a_tumbling_yielding_body_conserves_momentum(element, verified):
    d = ELEMENTS[element][0]
    mesh = distorted(grid(d), boundary=True)
    model = solid(element, mesh, MILD_STEEL, "SI")
    spin = (GRADIENT - GRADIENT.T)[:d, :d]
    start = 30 + 200 * mesh.points @ spin + 100 * mesh.points**2
    model.add(xd.InitialVelocity("all", lambda _: start))
    result, mass = run(model, 0.01), nodal_masses(mesh, 7800)

    def angular(x, v):
        moments = np.einsum("n,ni,nj->ij", mass, x, v)
        return moments - moments.T

    assert result.field("plastic_strain").min() > 1e-3
    case = "A tumbling, yielding body: linear and angular momentum"
    verified(case, "conservation", mass @ result.velocity, mass @ start, peak=1e-13)
    after = angular(mesh.points + result.displacement, result.velocity)
    verified(case, "conservation", after, angular(mesh.points, start), peak=1e-12)


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.long
def test_second_order_in_space(element, verified):
    """A standing P wave, u = ∇(cos πx cos πy ...) sin(ωt)/ω, in a box with sliding walls."""
    d, plane, _ = ELEMENTS[element]
    omega = np.pi * np.sqrt(d * hooke(np.diag([1.0] + [0] * (d - 1)), plane)[0, 0])

    errors = []
    for cells in (8, 16):
        mesh = grid(d, cells=cells)
        warp = 0.04 * np.sin(2 * np.pi * mesh.points).prod(axis=1, keepdims=True)
        mesh = xd.Mesh(
            mesh.points + warp,
            mesh.cells,
            regions={k: r.nodes for k, r in mesh.regions.items() if k != "all"},
        )
        model = solid(element, mesh, small_strain=True)
        model.add(*(xd.Fixed(f"{a}{side}", a) for a in "xyz"[:d] for side in ("min", "max")))
        model.add(xd.InitialVelocity("all", standing_wave))
        miss = (
            run(model, 0.5, dt=0.002).displacement
            - standing_wave(mesh.points) * np.sin(omega / 2) / omega
        )
        errors.append(np.sqrt(np.average((miss**2).sum(axis=1), weights=nodal_masses(mesh, 1))))
    case = "Order in space: hexahedra and quadrilaterals"
    verified(case, "a standing P wave", np.log2(errors[0] / errors[1]), 2, absolute=0.1)


@pytest.mark.parametrize("small_strain", [True, False])
def test_second_order_in_time(small_strain, verified):
    """By Richardson's ratio, on a body that spins and vibrates."""
    model = solid("hex8", small_strain=small_strain)
    spin = GRADIENT - GRADIENT.T
    model.add(xd.InitialVelocity("all", lambda x: 0.1 * (x - 0.5) @ spin + 0.02 * x**2))
    coarse, medium, fine = (run(model, 2.0, dt=dt) for dt in (0.02, 0.01, 0.005))
    for name in ("displacement", "velocity", "stress"):
        a, b, c = (result.field(name) for result in (coarse, medium, fine))
        ours = np.log2(np.linalg.norm(a - b) / np.linalg.norm(b - c))
        verified("Order in time", "central differences", ours, 2, absolute=0.05)


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.long
def test_undamped_elastic_energy_is_conserved_for_ten_thousand_steps(element, verified):
    """In the default precision and formulation, at the solver's own step."""
    d = ELEMENTS[element][0]
    model = solid(element, distorted(grid(d, cells=6)))
    model.add(xd.Fixed("xmin"), xd.InitialVelocity("all", lambda x: 1e-3 * x[:, :1] * np.ones(d)))
    result = run(model, 1500.0, precision="single")
    energy, initial = result.energy, result.energy["kinetic"][0]
    assert result.steps > 10_000
    case = "Undamped for 10,000 steps: balance error over energy"
    verified(case, "conservation", energy["balance_error"] / initial, 0, absolute=1e-3)
    # The ledger would also balance if the elements made energy, so look for drift as well.
    total = energy["kinetic"] + energy["internal"] + energy["hourglass"]
    assert total[-2000:].mean() == pytest.approx(total[:2000].mean(), rel=1e-3)
    assert not energy["viscous"].any()


@pytest.mark.parametrize("element", ["hex8", "quad4-strain"])
def test_a_spinning_vibrating_body_gains_no_energy(element):
    """Hourglass strains read in the wrong axes, or a step that follows vibration, blow it up."""
    d = ELEMENTS[element][0]
    model, spin = solid(element, grid(d)), 0.03 * (GRADIENT - GRADIENT.T)[:d, :d]
    noise = 1e-3 * np.random.default_rng(0).normal(size=model.mesh.points.shape)
    model.add(xd.InitialVelocity("all", lambda x: (x - 0.5) @ spin + noise))
    result = run(model, 7000.0)
    strain_energy = result.energy["internal"] + result.energy["hourglass"]
    assert strain_energy[-5000:].mean() < 1.1 * strain_energy[:5000].mean()
    assert np.ptp(np.diff(result.time)) < 1e-9


@pytest.mark.long
@pytest.mark.parametrize(
    ("axis", "published"), [(1, 0.0248), (0, 0.6159)], ids=["bending", "axial"]
)
def test_cantilever_frequencies(axis, published, verified):
    """Mirsaidov and Toshmatov, Magazine of Civil Engineering 89(5), 2019: 3D finite elements."""
    model = xd.Model(xd.box((8, 0.5, 0.5), (64, 4, 4)), units=None)
    model.part("all", xd.Elastic(E=1, nu=0.25, density=1 / 9.81))
    model.add(
        xd.Fixed("xmin"),
        xd.InitialVelocity("all", lambda x: 1e-7 * x[:, :1] ** (1 + axis) * np.eye(3)[axis]),
        xd.Probe("tip", (8, 0.25, 0.25)),
    )
    result = run(model, 5 * 2 * np.pi / published, precision="single", sample_every=5)
    omega = peak_frequency(result.time, result.probes["tip"].displacement[:, axis])
    case = f"Cantilever four hexahedra deep: {('axial', 'bending')[axis]} frequency"
    verified(case, "Mirsaidov and Toshmatov (2019)", omega, published, "rad/s", rel=0.02)


@pytest.mark.parametrize("element", ["hex8", "quad4-strain", "quad4-stress"])
def test_one_element_through_the_depth_bends_like_a_beam(element):
    """Euler-Bernoulli: a tip load P deflects a cantilever by PL³/(3EI); shear adds 0.2 %."""
    d, plane, _ = ELEMENTS[element]
    model = solid(element, grid(d, (20, 1, 1)[:d], (20, 1, 1)[:d]), small_strain=True)
    modulus = 1 / (1 - 0.3**2) if (d, plane) == (2, "strain") else 1
    omega = 3.516 / 20**2 * np.sqrt(modulus / 12)
    model.add(xd.Fixed("xmin"), xd.Force("xmax", (0, 1e-6, 0)[:d]), xd.Damping(mass=2 * omega))
    tip = run(model, 12 / omega).displacement[model.mesh.regions["xmax"].nodes, 1].mean()
    assert tip == pytest.approx(1e-6 * 20**3 * 12 / (3 * modulus), rel=0.01)


@pytest.mark.parametrize("element", ["hex8-full", "quad4-strain-full", "hex8", "quad4-strain"])
def test_a_nearly_incompressible_ring_does_not_lock(element, verified):
    """Lamé, plane strain: u(a) = p a (1 + ν)((1 − 2ν) a² + b²)/(E (b² − a²)), with a = 1, b = 2."""
    d, nu = ELEMENTS[element][0], 0.499
    flat = grid(d, (1, np.pi / 2, 0.2)[:d], (8, 12, 1)[:d], (1, 0, 0)[:d])
    r, angle, *z = flat.points.T
    regions = {k: region.nodes for k, region in flat.regions.items() if k != "all"}
    mesh = xd.Mesh(
        np.stack([r * np.cos(angle), r * np.sin(angle), *z], 1), flat.cells, regions=regions
    )
    model = solid(element, mesh, xd.Elastic(E=1, nu=nu, density=1), small_strain=True)
    model.add(xd.Fixed("ymin", "y"), xd.Fixed("ymax", "x"), xd.Pressure("xmin", 1e-3))
    model.add(xd.Damping(mass=1.6), *[xd.Fixed("all", "z")] * (d == 3))
    bore = np.linalg.norm(run(model, 30.0).displacement[regions["xmin"]], axis=1)
    case = "Thick ring with ν = 0.499: displacement of the bore"
    verified(case, "Lamé", bore, 1e-3 * (1 + nu) * (1 - 2 * nu + 4) / 3, peak=0.01)


def test_hourglass_stiffness_yields_with_the_material():
    """One element in pure bending carries the plastic moment Y b h²/4, not an elastic one."""
    model = xd.Model(xd.rectangle(1, 1, -0.5), units=None, plane="stress")
    model.part("all", xd.Plastic(E=1, nu=0.3, density=1, yield_stress=1e-4), small_strain=True)
    points = model.mesh.points
    drive(model, 1e-5 * np.stack([4 * points.prod(axis=1), 0 * points[:, 0]], 1), xd.ramp(20))
    model.add(xd.Reaction("corner", lambda x: (x > 0).all(axis=1)))
    with pytest.warns(xd.XdynaWarning, match="Hourglass energy"):
        result = run(model, 200.0)
    assert result.reactions["corner"][-1, 0] == pytest.approx(1e-4 / 4, rel=0.03)


@pytest.mark.parametrize("element", ["hex8", "quad4-strain"])
def test_viscous_hourglass_control_takes_the_energy_of_the_mode(element):
    d = ELEMENTS[element][0]
    model = solid(element, grid(d, cells=1, origin=-0.5), hourglass="viscous")
    model.add(xd.InitialVelocity("all", lambda x: 1e-6 * x[:, :1] * x[:, 1:2] * np.eye(d)[0]))
    with pytest.warns(xd.XdynaWarning, match="Hourglass energy"):
        energy = run(model, 200.0).energy
    assert energy["hourglass"][-1] == pytest.approx(energy["kinetic"][0], rel=0.01)
    assert energy["kinetic"][-1] < 1e-6 * energy["kinetic"][0]


def test_bulk_viscosity_calms_a_shock_and_is_off_for_elastic_solids():
    """A bar that strikes a wall at speed v carries ρcv behind the front."""
    overshoots = []
    for viscosity in (None, (1.5, 0.3)):
        model = solid("quad4-strain", xd.rectangle((100, 1), (100, 1)), bulk_viscosity=viscosity)
        model.add(xd.Fixed("xmin"), xd.Fixed("all", "y"), xd.InitialVelocity("all", (-1e-3, 0)))
        result = run(model, 60.0, dt=0.2)
        stress = -result.field("stress")[:, 0] / (1e-3 * np.sqrt(0.7 / (1.3 * 0.4)))
        assert stress[:40].mean() == pytest.approx(1, abs=0.005)
        assert result.energy["viscous"].any() == bool(viscosity)
        overshoots.append(stress.max() - 1)
    assert overshoots[0] > 0.15
    assert overshoots[1] < 0.01
