"""Contact, against the theory of impact and Coulomb's law."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import (
    MILD_STEEL,
    STEEL,
    assert_balanced,
    assert_close,
    assert_identical,
    cut_up,
    distorted,
    grid,
    interrupted,
    momentum,
    moved,
    run,
    straight,
    together,
)

import xdyna as xd
from xdyna.contact import law, search
from xdyna.contact.pair import footing
from xdyna.solver import zone
from xdyna.solver.discretise import discretise
from xdyna.tensor import Vec

ROD = xd.Elastic(E=1, nu=0, density=1)
RUBBER = xd.Elastic(E=1e7, nu=0.3, density=1000)


def model_of(material=ROD, units=None, linear=False, **meshes):
    model = xd.Model(together(**meshes), units=units)
    model.part("all", material, small_strain=linear)
    return model


def mean_velocity(model, result, region):
    nodes, mass = model.mesh.regions[region].nodes, discretise(model).body.mass
    return np.average(result.velocity[nodes], axis=0, weights=mass[nodes])


def assert_creates_no_energy(result, verified):
    """Its work on the bodies is never above 1 % of theirs; and their own energies show it too."""
    energy = result.energy
    scale = energy["kinetic"][0] + energy["external"].max()
    case = "Impacts, glancing blows, penetration: share of energy that contact creates"
    verified(case, "conservation", max(-energy["contact"].min(), 0) / scale, 0, absolute=0.01)
    assert_balanced(result, 0.01)


def rods(left, right, length=1.0):
    def rod(cells, size, start):
        mesh = grid(len(cells), (size, *[0.02] * (len(cells) - 1)), cells)
        return moved(mesh, mesh.points + np.eye(len(cells))[0] * start)

    model = model_of(left=rod(left, 1, -1.0001), right=rod(right, length, 0))
    model.add(xd.InitialVelocity("left", np.eye(len(left))[0] * 1e-3))
    model.add(xd.Contact("left", "right", name="blow"))
    return model


@pytest.mark.parametrize(
    ("left", "right", "length"),
    [
        ((200, 1, 1), (200, 1, 1), 1),
        pytest.param((200, 2, 2), (400, 3, 3), 2, marks=pytest.mark.long),
        pytest.param((200, 2), (400, 3), 2, marks=pytest.mark.long),
    ],
    ids=str,
)
def test_two_rods_in_impact(left, right, length, verified):
    """Saint-Venant: they press with ρcAv/2 for 2L/c of the shorter, which then stands still."""
    model = rods(left, right, length)
    result = run(model, 2.6)
    force = -result.reactions["blow"][:, 0] / (0.02 ** (len(left) - 1) * 1e-3 / 2)
    pressing = result.time[force > 0.5]
    speeds = [1e3 * mean_velocity(model, result, name)[0] for name in ("left", "right")]
    case = "Two rods in impact, also on unmatched meshes: time of contact"
    verified(case, "Saint-Venant", np.ptp(pressing), 2, rel=0.02)
    assert np.median(force[force > 0.5]) == pytest.approx(1, rel=0.01)
    case = "Two rods in impact, also on unmatched meshes: final speeds"
    verified(case, "Saint-Venant", speeds, [0, 1 / length], peak=0.02)
    assert_creates_no_energy(result, verified)


def slope(tangent, surface, damping=0.0, **options):
    """A block at rest on level ground, whose gravity then tilts slowly to this tangent."""
    meshes = {"block": xd.box((0.3, 0.3, 0.1), (3, 3, 1), (0.13, 0.17, 0))}
    meshes |= {"ground": xd.box((1.4, 1.4, 0.2), (7, 7, 1), (0, 0, -0.2))} if surface else {}
    model, tilt = model_of(RUBBER, "SI", **meshes), np.array([0.6, 0.8, 0]) * 9.81 * tangent
    if surface:
        model.add(
            xd.Contact("block", "ground", 0.4, damping=damping, name="ground"), xd.Fixed("ground")
        )
    else:
        model.add(xd.RigidPlane((0, 0, 0), (0, 0, 1), 0.4, damping=damping, name="ground"))
    model.preload(xd.Gravity((0, 0, -9.81)))
    model.add(xd.Gravity(tilt, xd.ramp(0.5)), xd.Probe("block", (0.28, 0.32, 0.05)))
    return run(model, options.pop("until", 1.5), **options)


@pytest.mark.parametrize("surface", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_block_sticks_and_slides_within_2_percent_of_coulombs_slope(surface, verified):
    stuck, sliding = (slope(0.4 * factor, surface) for factor in (0.98, 1.02))
    late = stuck.time > 0.75
    assert np.ptp(stuck.probes["block"].displacement[late], axis=0).max() < 1e-5
    assert stuck.reactions["ground"][0, 2] == pytest.approx(9 * 9.81, rel=1e-3)
    assert sliding.probes["block"].velocity[-1] @ (0.6, 0.8, 0) > 0.05
    # Undamped, a sliding block can flutter, which lessens the mean friction.
    sliding = slope(0.408, surface, damping=0.2)
    late = sliding.time > 0.75
    speed = sliding.probes["block"].velocity[late] @ (0.6, 0.8, 0)
    rate = np.polyfit(sliding.time[late], speed, 1)[0]
    case = "Damped block at 1.02 of the sliding slope: acceleration"
    verified(case, "Coulomb", rate, 9.81 * 0.008, "m/s²", rel=0.1)
    assert_balanced(sliding, 1e-3)


@pytest.mark.long
def test_a_block_slides_over_many_faces_without_sinking():
    result = slope(0.6, True, until=1.3)
    x, y, z = result.probes["block"].displacement.T
    assert np.hypot(x[-1], y[-1]) > 0.7
    assert abs(z).max() < 3 * abs(z[0])
    work = 0.4 * 9 * 9.81 * np.hypot(x[-1], y[-1])
    assert result.energy["contact"][-1] == pytest.approx(work, rel=0.01)


def tumbling(kind="hex8", friction=0.0, linear=False):
    """Two distorted, spinning blocks meet off centre."""
    meshes = [
        distorted(xd.box(1, 4, origin), 0.1, boundary=True) for origin in (0, (1.3, 0.4, 0.3))
    ]
    a, b = (mesh if kind == "hex8" else cut_up(mesh, kind) for mesh in meshes)
    model = model_of(xd.Elastic(E=1, nu=0.3, density=1), linear=linear, a=a, b=b)
    model.add(
        xd.InitialVelocity(
            "a", lambda p: np.cross((0.004, 0.002, 0.006), p - 0.5) + np.array([0.008, 0, 0])
        )
    )
    model.add(xd.Contact(friction=friction))
    return model


@pytest.mark.parametrize(
    ("kind", "friction"),
    [
        ("hex8", 0.0),
        ("hex8", 0.5),
        pytest.param("tet4", 0.2, marks=pytest.mark.long),
        pytest.param("tet10", 0.0, marks=pytest.mark.long),
    ],
)
def test_a_glancing_blow_keeps_momentum_and_creates_no_energy(kind, friction, verified):
    model = tumbling(kind, friction)
    result, mass = run(model, 80), discretise(model).body.mass
    start, places = result.field("velocity", 0), result.points + result.displacement
    assert mean_velocity(model, result, "b")[0] > 0.002
    assert_close(momentum(model, result), mass @ start, 1e-10)
    turning = mass @ np.cross(places, result.velocity)
    assert_close(turning, mass @ np.cross(result.points, start), 5e-3)
    assert_creates_no_energy(result, verified)
    if not friction:
        assert result.energy["contact"][-1] < 0.02 * result.energy["kinetic"][0]


@pytest.mark.parametrize("gap", np.linspace(0.01, 0.0107, 5))
def test_a_bouncing_element_gains_no_energy_wherever_the_step_falls(gap):
    model = model_of(block=xd.box(1, 1, (0, 0, gap)))
    model.add(xd.RigidPlane((0, 0, 0), (0, 0, 1)), xd.InitialVelocity("all", (0, 0, -1e-3)))
    result = run(model, 40)
    assert result.velocity[:, 2].mean() > 8e-4
    assert -0.005 < result.energy["contact"][-1] / result.energy["kinetic"][0] < 0.03


@given(st.floats(0, 1), st.floats(0.05, 0.7))
def test_a_lone_node_never_leaves_faster_than_it_came(phase, swing):
    place, speed, depth, up = -phase, 1.0, 0.0, Vec((0.0, -1.0))
    for _ in range(20):
        place += speed
        interface = law.Interface(swing, 0.0, 0.0, swing)
        depth, _, force = law.pressed(
            place, depth, Vec((0.0, 0.0)), up, Vec((0.0, speed)), interface
        )
        speed += float(force[1])
    assert -1.001 < speed < -0.94


@pytest.mark.long
def test_a_block_in_a_corner_is_held_by_floor_and_wall():
    whole = xd.box(1.0, (4, 4, 4))
    centres = whole.points[whole.cells["hex8"]].mean(axis=1)
    corner = xd.Mesh(whole.points, {"hex8": whole.cells["hex8"][centres[:, [0, 2]].min(1) < 0.25]})
    model = model_of(RUBBER, "SI", corner=corner, block=xd.box(0.3, 2, (0.25, 0.3, 0.25)))
    model.add(xd.Fixed("corner"), xd.Contact("block", "corner", name="corner"))
    model.add(xd.Gravity((-5, 0, -10)), xd.Fixed("block ymin", "y"))
    assert_close(xd.relax(model, quiet=True).reactions["corner"][0], (135, 0, 270), 1e-3)


@pytest.mark.long
def test_the_arms_of_a_fork_meet_each_other():
    whole = xd.box((2, 0.2, 0.5), (20, 2, 5))
    centres = whole.points[whole.cells["hex8"]].mean(axis=1)
    kept = (centres[:, 0] < 0.3) | (abs(centres[:, 2] - 0.25) > 0.05)
    fork = xd.Model(xd.Mesh(whole.points, {"hex8": whole.cells["hex8"][kept]}))
    fork.part("all", RUBBER)
    fork.add(xd.Pressure(lambda p: (p[:, 2] == 0) | (p[:, 2] == 0.5), 1500, xd.ramp(0.3)))
    fork.add(xd.Contact(), xd.Damping(mass=20), xd.Probe("tips", [(2, 0.1, 0.2), (2, 0.1, 0.3)]))
    result = run(fork, 1.0)
    closing = -np.diff(result.probes["tips"].displacement[..., 2], axis=1)[:, 0]
    assert closing[-1] == pytest.approx(0.1, rel=0.02)
    assert closing.max() < 0.103


def perforation():
    """A hard rod goes into a soft plate, whose elements erode before it."""
    meshes = {"rod": xd.box((0.02, 0.02, 0.06), (2, 2, 6), (0.043, 0.041, 0.0505))}
    model = xd.Model(together(plate=xd.box((0.1, 0.1, 0.05), (10, 10, 5)), **meshes))
    soft = xd.Plastic(E=70e9, nu=0.3, density=2700, yield_stress=50e6)
    model.part("plate", soft, erosion=xd.Erosion(plastic_strain=0.4, time_step=3e-7))
    model.part("rod", STEEL)
    model.add(xd.InitialVelocity("rod", (0, 0, -150)), xd.Contact(friction=0.1))
    model.add(xd.Probe("rod", (0.053, 0.051, 0.08)), xd.RigidPlane((0, 0, 0), (0, 0, 1)))
    return model


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Hourglass")
def test_erosion_uncovers_faces_that_stop_a_rod(verified):
    model = perforation()
    result = run(model, 6e-4)
    sunk = -result.probes["rod"].displacement[:, 2].min()
    assert 0.015 < sunk < 0.045
    assert mean_velocity(model, result, "rod")[2] > 0
    assert result.info["eroded"]["elements"] >= 8
    assert_creates_no_energy(result, verified)


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "share"),
    [({"backend": "xla", "devices": 2}, 1e-7), ({"precision": "single", "devices": 3}, 2e-3)],
)
def test_back_ends_precisions_and_devices_agree(options, share):
    expected, result = (
        run(tumbling(friction=0.3, linear=True), 60, dt=0.1, **own) for own in ({}, options)
    )
    assert_close(result.displacement, expected.displacement, share)
    assert_close(result.energy["contact"], expected.energy["contact"], 10 * share)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Hourglass")
def test_a_resumed_run_has_the_same_bits(tmp_path):
    whole = run(perforation(), 2e-4, frames=2, output=tmp_path / "a.vtkhdf", devices=2)
    assert_identical(
        interrupted(perforation, 2e-4, tmp_path / "b.vtkhdf", frames=2, devices=2), whole
    )


@pytest.mark.long
def test_lists_that_overflow_are_regrown(monkeypatch):
    expected, sizes, placed = run(tumbling(), 60), set(), zone.Zone.placed

    def watched(self, *arguments):
        lists, touch = placed(self, *arguments)
        sizes.add(lists.pairs.capacity)
        return lists, touch

    monkeypatch.setattr(zone, "LEAST_CAPACITY", 16)
    monkeypatch.setattr(zone.Zone, "placed", watched)
    assert_close(run(tumbling(), 60).displacement, expected.displacement, 1e-12)
    assert len(sizes) > 1


@given(st.integers(0, 10_000))
@pytest.mark.long
def test_the_search_misses_no_pair_that_could_touch(seed):
    """Against all pairs, with every node somewhere in its sphere."""
    rng, surfaces = np.random.default_rng(seed), discretise(tumbling()).connections.surfaces
    points, in_a = surfaces.mesh.points, np.arange(250)[:, None] < 125
    shift, travel = in_a * rng.uniform(0, 0.3, 3), in_a * rng.normal(0, 1e-3, 3)
    found = search.search(
        surfaces, search.Moment(shift, travel, np.zeros(250), np.ones(128, bool)), 100
    )
    reach = np.where(np.isfinite(found.reaches), found.reaches, 0)[:, None]
    places = points + found.anchors + reach * rng.uniform(-0.57, 0.57, points.shape)
    nodes = np.intersect1d(surfaces.faces, np.flatnonzero(points[:125, 0] > 0.9))
    faces = np.flatnonzero(np.ptp(points[surfaces.faces, 0], axis=1) < 0.1)
    faces = faces[abs(points[surfaces.faces[faces, 0], 0] - 1.3) < 0.1]
    node, face = (a.ravel() for a in np.meshgrid(nodes, faces))
    corners = places[surfaces.faces[face]] - places[node, None]
    foot = footing([Vec(a) for a in corners.transpose(1, 2, 0)], 1.0)
    touching = np.asarray((foot.excess < 0) & (abs(foot.height) < 0.01))
    listed = set(zip(found.nodes, found.faces, strict=True))
    assert set(zip(node[touching], face[touching], strict=True)) <= listed


def test_a_beam_lies_on_the_ground_at_its_radius():
    model = xd.Model(straight((1, 0, 0), 4))
    model.part("all", RUBBER, section=xd.BeamSection.circle(0.1))
    model.add(
        xd.RigidPlane((0, 0, -0.06), (0, 0, 1), stiffness=4),
        xd.Gravity((0, 0, -10)),
        xd.Damping(mass=100),
    )
    assert_close(run(model, 0.5).displacement[:, 2], -0.01, 0.01)


def test_bodies_that_start_inside_each_other_are_pointed_out():
    model = model_of(a=xd.box(1, 4), b=xd.box(1, 4, (0.6, 0.1, 0.1)))
    model.add(xd.Contact())
    with pytest.warns(xd.XdynaWarning, match="start inside another body"):
        run(model, 0.1)


def test_a_slight_overlap_pushes_nothing():
    model = model_of(a=xd.box(1, 4), b=xd.box(1, 4, (0.995, 0.1, 0.1)))
    model.add(xd.Contact())
    assert not run(model, 2).velocity.any()


def with_(*additions, mesh=None):
    model = xd.Model(mesh or xd.box(1, 2))
    model.part("all", MILD_STEEL, **({"area": 1} if mesh else {}))
    model.add(*additions)
    return run(model, 1e-5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: xd.Contact(friction=-1), "friction must be at least 0"),
        (lambda: xd.Contact(name="self"), "no net force"),
        (lambda: xd.Contact("a", 0.3), "A region is"),
        (lambda: xd.RigidPlane((0, 0, 0), (0, 0, 0)), "normal is zero"),
        (lambda: with_(xd.Contact("all", "floor")), "no region 'floor'"),
        (lambda: with_(xd.RigidPlane((0, 0, 0), (0, 0, -1))), "start behind"),
        (lambda: with_(xd.RigidPlane((0, 0), (0, 1))), "3 components"),
        (lambda: with_(xd.Contact(), mesh=straight((1, 0, 0), 2)), "no face"),
        (lambda: with_(xd.Reaction("a", "all"), xd.Contact("xmin", "xmax", name="a")), "already"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(xd.XdynaError, match=message):
        attempt()
