"""Rigid bodies, ties and springs, against mechanics."""

import numpy as np
import pytest
import scipy.integrate
import scipy.special
from models import (
    STEEL,
    UNIT,
    assert_balanced,
    assert_close,
    assert_identical,
    beams,
    cut_up,
    interrupted,
    moved,
    node_at,
    peak_frequency,
    run,
    solid,
    straight,
    together,
)
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import xdyna as xd
from xdyna.solver.discretise import discretise


@pytest.mark.long
def test_a_rigid_brick_tumbles_as_eulers_equations_say(verified):
    """Spun near its middle axis, it flips over."""
    mesh, spin = xd.box((1, 2, 3), 2, (-0.5, -1, -1.5)), np.array([0.002, 0.01, 0.001])
    model = solid("hex8", mesh)
    model.add(
        xd.Rigid("all"),
        xd.InitialVelocity("all", lambda p: np.cross(spin, p) + np.array([0.01, 0, 0])),
    )
    result, mass = run(model, 1000), discretise(model).body.mass
    inertia = mass @ ((mesh.points**2).sum(axis=1, keepdims=True) - mesh.points**2)

    def euler(_, state):
        omega, turn = state[:3], state[3:].reshape(3, 3)
        return np.r_[np.cross(inertia * omega, omega) / inertia, np.cross(turn, omega).ravel()]

    final = scipy.integrate.solve_ivp(
        euler, (0, 1000), np.r_[spin, np.eye(3).ravel()], rtol=1e-10, atol=1e-12
    ).y[:, -1]
    places = mesh.points + result.displacement
    assert final[1] < 0
    case, source = "Rigid brick that flips: positions", "Euler's equations, by SciPy"
    verified(case, source, places - (10, 0, 0), mesh.points @ final[3:].reshape(3, 3).T, peak=1e-3)
    assert_close(pdist(places), pdist(mesh.points), 1e-10)
    assert_close(result.energy["kinetic"], result.energy["kinetic"][0], 1e-5)


@pytest.mark.long
@pytest.mark.parametrize("element", ["hex8", "quad4-strain"])
def test_a_rigid_pendulum_has_its_period_and_loads_its_hinge(element, verified):
    """Let go from level: T = 4K(½)/ω, and at the bottom the hinge also bears Mcθ̇²."""
    d = 3 if element == "hex8" else 2
    mesh = (xd.box if d == 3 else xd.rectangle)((1, 0.2, 0.2)[:d], (5, 2, 1)[:d], (0, -0.1, 0)[:d])
    model, g = solid(element, mesh), 1e-5

    def hinge(p):
        return np.hypot(p[:, 0], p[:, 1]) < 1e-9

    model.add(xd.Rigid("all"), xd.Fixed(hinge), xd.Gravity((0, -g, 0)[:d]))
    model.add(xd.Reaction("hinge", hinge), xd.Probe("tip", (1, 0, 0)[:d]))
    mass = discretise(model).body.mass
    squared = mass.sum() * g * 0.5 / (mass @ (mesh.points[:, :2] ** 2).sum(axis=1))
    period = 4 * scipy.special.ellipk(0.5) / np.sqrt(squared)
    result = run(model, period / 4)
    case, source = "Rigid pendulum after a quarter period: displacement", "the elliptic integral"
    verified(case, source, result.probes["tip"].displacement[-1, :2], (-1, -1), peak=1e-4)
    assert result.reactions["hinge"][-1, 1] == pytest.approx(mass.sum() * (g + squared), rel=1e-3)
    assert_balanced(result, 1e-4)


@pytest.mark.long
def test_a_rigid_ring_moves_only_along_its_axis():
    model = xd.Model(xd.rectangle(1, 2, (1, 0)), plane="axisymmetric", units=None)
    model.part("all", UNIT)
    model.add(xd.Rigid("all"), xd.Pressure("xmin", 1e-3), xd.Pressure("ymin", 1e-3))
    assert_close(run(model, 2).displacement, (0, 2e-3), 1e-6)


def capped():
    """A beam with a rigid block on its end, which a moment and a force load."""
    line, block = straight((1, 0, 0), 4), xd.box(0.2, 1, (1.1, -0.1, -0.1))
    model = xd.Model(together(beam=line, block=block))
    model.part("beam", STEEL, section=xd.BeamSection.circle(0.05))
    model.part("block", STEEL)
    model.add(xd.Rigid(lambda p: p[:, 0] > 0.99), xd.Fixed("beam start"))
    model.add(xd.Force("block xmax", (0, 0, 10)), xd.Moment("block", (5, 0, 0)))
    return model


@pytest.mark.long
def test_a_rigid_block_hands_its_loads_to_a_beam():
    result, bending = xd.relax(capped(), quiet=True), STEEL.E * np.pi * 0.05**4 / 64
    slope, twist = 10 * (1 / 2 + 0.3) / bending, 5 * 1.3 / bending
    assert_close(result.field("rotation")[4:], (twist, -slope, 0), 1e-3)
    assert result.displacement[4, 2] == pytest.approx(10 * (1 / 3 + 0.15) / bending, rel=2e-3)
    assert not result.field("von_mises").any()


@pytest.mark.long
def test_a_driven_rigid_platen_squeezes_a_block_and_reports_the_force():
    material = xd.Elastic(E=1, nu=0, density=1)
    meshes = {"block": xd.box(1, (3, 3, 10)), "platen": xd.box((2, 2, 0.2), 1, (-0.5, -0.5, 1))}
    model = xd.Model(together(**meshes), units=None)
    model.part("all", material)
    model.add(
        xd.Rigid("platen", held="xy"), xd.Fixed("platen", rotations="xyz"), xd.Fixed("block zmin")
    )
    model.add(xd.Displacement("platen zmax", z=-1e-3, history=xd.ramp(20)), xd.Damping(mass=1))
    model.add(xd.Contact("block", "platen", stiffness=20), xd.Reaction("drive", "platen zmax"))
    result = run(model, 60)
    assert result.reactions["drive"][-1, 2] == pytest.approx(-1e-3, rel=0.05)
    assert result.reactions["drive"][-1, 2] == pytest.approx(
        result.field("stress")[:90, 2].mean(), rel=1e-3
    )
    assert_balanced(result, 1e-3)


def joined(gap=0.0, kind="hex8", **options):
    fine, coarse = (
        xd.box((1, 0.2, 0.2), (15, 6, 6), (1 + gap, 0, 0)),
        xd.box((1, 0.2, 0.2), (10, 2, 2)),
    )
    model = xd.Model(
        together(coarse=coarse if kind == "hex8" else cut_up(coarse, kind), fine=fine), units=None
    )
    model.part("all", xd.Elastic(E=1, nu=0, density=1), **options)
    model.add(xd.Tie("fine xmin", "coarse xmax"))
    return model


@pytest.mark.parametrize("kind", ["hex8", pytest.param("tet10", marks=pytest.mark.long)])
def test_a_tie_passes_a_uniform_stress_and_a_wave(kind):
    model = joined(kind=kind)
    model.add(xd.Fixed("coarse xmin"), xd.Force("fine xmax", (4e-6, 0, 0)))
    model.add(xd.Probe("seam", (1.01, 0.05, 0.07)))
    assert_close(xd.relax(model, quiet=True).field("stress")[:, 0].mean(), 1e-4, 2e-3)
    result = run(model, 2.5)
    seam = result.probes["seam"].velocity[:, 0]
    assert seam[result.time > 1.5].mean() == pytest.approx(1e-4, rel=0.02)
    assert_balanced(result, 1e-6)


@pytest.mark.long
def test_a_tie_across_a_gap_turns_without_strain():
    model, spin = joined(gap=0.005), np.array([1e-3, 2e-3, -2e-3])
    model.add(xd.InitialVelocity("all", lambda p: np.cross(spin, p - (1, 0.1, 0.1))))
    result = run(model, 300)
    places = result.points + result.displacement
    turn = Rotation.align_vectors(places - places.mean(0), result.points - result.points.mean(0))[0]
    assert turn.magnitude() > 0.8
    assert abs(result.field("stress")).max() < 2e-5  # ρω²L²/2 is 4e-6


@pytest.mark.long
def test_a_bar_embedded_across_a_tie_follows_both_sides():
    model = joined()
    bars = xd.Bars([[(0.01, 0.1, 0.1), (1.99, 0.1, 0.1)]], area=1e-6)
    model.reinforce("bar", bars, xd.Elastic(E=1, nu=0, density=1), segment=0.03)
    model.add(xd.Fixed("coarse xmin"), xd.Force("fine xmax", (4e-6, 0, 0)))
    assert_close(xd.relax(model, quiet=True).field("axial_stress")[-66:], 1e-4, 0.01)


@pytest.mark.long
def test_a_tie_lets_go_when_its_hosts_erode():
    """The skin is one element thick, so all its stiffest modes come free at once."""
    skin, block = xd.rectangle((0.02, 1), (1, 20), (1, 0)), xd.rectangle(1, 2)
    model = xd.Model(together(block=block, skin=skin), units=None)
    model.part("block", UNIT, erosion=xd.Erosion(principal_strain=1e-3))
    model.part("skin", UNIT)
    model.add(xd.Tie("skin", "block xmax", gap=0.03), xd.Fixed("block xmin"))
    model.add(xd.Force("skin", (5e-3, 0), xd.curve([0, 1, 2], [0, 1, 0])))
    result = run(model, 10)
    assert result.displacement[model.mesh.regions["skin"].nodes, 0].min() > 0.1
    assert_balanced(result, 0.01)


def test_a_spring_and_a_dashpot_to_the_ground():
    """ω = 3 and ξ = 0.05 for the block as a whole."""
    model = solid("hex8", xd.box(1, 2), xd.Elastic(E=1e3, nu=0.3, density=1))
    model.add(xd.Spring("all", (9, 0, 0), (0.3, 0, 0)), xd.InitialVelocity("all", (1e-3, 0, 0)))
    model.add(xd.Probe("block", (0.5, 0.5, 0.5)))
    result, omega = run(model, 10), 3 * np.sqrt(1 - 0.05**2)
    expected = 1e-3 / omega * np.exp(-0.15 * result.time) * np.sin(omega * result.time)
    assert_close(result.probes["block"].displacement[:, 0], expected, 0.01)
    assert_balanced(result, 1e-9)


@pytest.mark.parametrize(("stiffness", "damping"), [(1e4, 0), (0, 1e3)])
def test_stiff_springs_and_dashpots_shorten_the_step(stiffness, damping):
    model = solid("hex8", xd.box(1, 2))
    model.add(xd.Spring("xmin", stiffness, damping), xd.InitialVelocity("all", (1e-3, 0, 0)))
    result = run(model, 3)
    assert result.steps > 300
    assert result.energy["kinetic"].max() < 2 * result.energy["kinetic"][0]


def test_a_spring_between_two_nodes():
    line = straight((1, 0, 0), 1)
    model = beams(
        together(a=line, b=moved(line, line.points + np.array([2, 0, 0]))),
        STEEL,
        xd.BeamSection.general(0.01, 1e-4, 1e-4, 1e-4),
    )
    model.add(xd.Spring((1, 0, 0), 1e6, to=(2, 0, 0)), xd.InitialVelocity("a", (1, 0, 0)))
    model.add(xd.Probe("a", (0.5, 0, 0)))
    result = run(model, 0.5)
    speed = result.probes["a"].velocity[:, 0]
    assert peak_frequency(result.time, speed) == pytest.approx(np.sqrt(2e6 / 78), rel=1e-3)
    assert_balanced(result, 1e-9)


def everything():
    model = joined(small_strain=True)
    model.add(xd.Rigid(lambda p: p[:, 0] > 1.4), xd.Spring("coarse xmin", 0.1, 0.01))
    model.add(xd.Rigid(lambda p: abs(p[:, 0] - 0.5) < 0.11), xd.Fixed(node_at((0.5, 0, 0)), "yz"))
    model.add(xd.RigidPlane((0, 0, -0.002), (0, 0, 1), 0.3, name="ground"))
    model.add(xd.Gravity((0, 1e-5, -1e-4)), xd.Reaction("pin", node_at((0.5, 0, 0))))
    return model


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "share"),
    [({"backend": "xla", "devices": 2}, 1e-7), ({"precision": "single", "devices": 4}, 2e-3)],
)
def test_back_ends_precisions_and_devices_agree(options, share):
    expected, result = (run(everything(), 10, dt=0.02, **own) for own in ({}, options))
    assert_close(result.displacement, expected.displacement, share)
    for name in ("pin", "ground"):
        assert_close(result.reactions[name], expected.reactions[name], 10 * share)


@pytest.mark.long
def test_a_resumed_run_has_the_same_bits(tmp_path):
    whole = run(everything(), 40, output=tmp_path / "a.vtkhdf")
    assert_identical(interrupted(everything, 40, tmp_path / "b.vtkhdf"), whole)


def with_(*additions, model=None):
    model = model or solid("hex8", xd.box(1, 2), UNIT)
    model.add(*additions)
    return discretise(model)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: xd.Rigid("all", held="w"), "letters from"),
        (lambda: with_(xd.Rigid("xmin"), xd.Rigid("ymin")), "share the nodes"),
        (lambda: with_(xd.Rigid("all"), xd.InitialVelocity("xmin", (1, 0, 0))), "initial velocity"),
        (lambda: with_(xd.Rigid("all"), xd.Fixed("xmin"), xd.Velocity("xmax", 1)), "its supports"),
        (lambda: with_(xd.Rigid("fine"), model=joined()), "Tie the other side"),
        (lambda: with_(xd.Tie("coarse xmax", "fine xmin"), model=joined()), "circle"),
        (lambda: with_(model=joined(gap=0.03)), "finds no node"),
        (lambda: with_(xd.Fixed("fine xmin"), model=joined()), "embedded or tied"),
        (lambda: xd.Spring("all"), "does nothing"),
        (lambda: xd.Spring("all", -1), "not negative"),
        (lambda: xd.Spring("all", (1, 1, 1), to="xmin"), "one number"),
        (lambda: with_(xd.Spring("xmin", 1, to=(1, 1, 1))), "one node"),
        (lambda: with_(xd.Spring((0.3, 0.3, 0.3), 1)), "one node"),
        (lambda: with_(xd.Spring("all", (1, 1))), "3 components"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(xd.XdynaError, match=message):
        attempt()


def test_nodes_that_a_tie_leaves_out_are_pointed_out():
    (doubt,) = with_(xd.Tie("fine ymin", "coarse xmax"), model=joined()).doubts
    assert "leaves out 105 node(s)" in doubt
