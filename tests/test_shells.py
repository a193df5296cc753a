"""Shell elements against theory, and the same on every back end."""

import dataclasses

import numpy as np
import pytest
from models import (
    CONCRETE,
    MILD_STEEL,
    STEEL,
    assert_balanced,
    assert_close,
    assert_every_way_agrees,
    cut_up,
    distorted,
    node_at,
    on_boundary,
    peak_frequency,
    read_with_vtk,
    run,
    sheet,
    shells,
    straight,
    welded,
)
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import vtk_to_numpy

import xdyna as xd
from xdyna.constitutive import layers

KINDS = ("quad4", "tri3")
TILT = Rotation.from_rotvec((0.3, -0.5, 0.8)).as_matrix()
EDGES = ("xmin", "xmax", "ymin", "ymax")
PERFECT = dataclasses.replace(MILD_STEEL, hardening=0)


def tensors(stress):
    return stress[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]


def patch(kind, thickness=0.01, material=STEEL, **options):
    """A distorted square, tilted in space."""
    flat = distorted(xd.rectangle(1, 4))
    flat = flat if kind == "quad4" else cut_up(flat, kind)
    mesh = xd.surface(flat, lambda p: p @ TILT.T[:2])
    return flat.points, shells(mesh, material, thickness, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_the_patch_test_in_stretching_and_bending_at_once(kind, verified):
    """The edges are moved and turned as in a uniform state. Inside, Kirchhoff's stresses follow."""
    t, (flat, model) = 0.05, patch(kind, 0.05, small_strain=True)
    strain, curvature = 1e-4 * np.array([[[1, 0.4], [0.4, -0.7]], [[20, -9], [-9, 13]]])
    slopes = flat @ curvature
    moves = np.column_stack([flat @ strain, -(slopes * flat).sum(axis=1) / 2]) @ TILT.T
    turns = np.column_stack([-slopes[:, 1], slopes[:, 0], 0 * slopes[:, 0]]) @ TILT.T
    pulse = xd.curve([0, 1e-3, 2e-3], [0, 1e3, 0])
    for node in np.flatnonzero(on_boundary(flat)):
        here = node_at(model.mesh.points[node])
        model.add(xd.Velocity(here, *moves[node], pulse), xd.Spin(here, *turns[node], pulse))
    model.add(xd.Damping(mass=6000))
    result = run(model, 0.04, dt=1e-5)
    for name, height in (("stress_top", t / 2), ("stress", 0), ("stress_bottom", -t / 2)):
        own, expected = strain + height * curvature, np.zeros((3, 3))
        expected[:2, :2] = STEEL.E / 1.3 * (own + 0.3 / 0.7 * np.trace(own) * np.eye(2))
        ours = tensors(result.field(name))
        case = "Patch test in stretching and bending, distorted and tilted: stress"
        verified(case, "Kirchhoff's plate", ours, TILT @ expected @ TILT.T, "Pa", peak=1e-7)
    assert_close(result.displacement, moves, 1e-7)
    assert_close(result.field("normal"), TILT[:, 2], 1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_a_warped_shell_turns_a_full_circle_without_stress(kind, verified):
    """Its nodes are one rigid body, and the elements are stepped all the same."""
    mesh = sheet(1, 3, kind, lambda p: np.column_stack([p, 0.6 * p.prod(axis=1)]) @ TILT.T)
    model, omega = shells(mesh, MILD_STEEL, 0.05), np.array([3.0, -2.0, 6.0])
    model.add(xd.Rigid("all"), xd.InitialVelocity("all", lambda p: np.cross(omega, p), spin=omega))
    result = run(model, 2 * np.pi / 7, frames=4)
    turned = [result.field("normal", k) for k in range(5)]
    assert np.linalg.norm(turned[2] - turned[0], axis=1).max() > 1
    ours = [result.field("von_mises", k) / STEEL.E for k in range(5)]
    case = "Warped shell turned through 360°: stress over E"
    verified(case, "rigid motion", ours, 0, absolute=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_a_tumbling_strip_keeps_its_energy_and_stays_elastic(kind):
    model, omega = shells(sheet((1, 0.4), (5, 2), kind), MILD_STEEL, 0.03), np.array([20.0, 9, 30])
    model.add(xd.InitialVelocity("all", lambda p: np.cross(omega, p), spin=omega))
    result = run(model, 0.5)
    assert not result.field("plastic_strain").any()
    assert_close(result.energy["kinetic"], result.energy["kinetic"][0], 1e-3)
    assert_balanced(result, 1e-6)


@pytest.mark.long
def test_a_strip_rolls_into_a_circle(verified):
    """The elastica: a moment of 2πEI/L brings the tip back to the root."""
    material = xd.Elastic(E=1e9, nu=0, density=1000)
    model = shells(sheet((1, 0.1), (20, 1)), material, 0.01)
    moment = xd.Moment("xmax", (0, -2 * np.pi * 1e9 * 0.1 * 1e-6 / 12, 0), xd.ramp(1.5))
    model.add(xd.Fixed("xmin"), moment, xd.Damping(mass=25), xd.Probe("tip", (1, 0.05, 0)))
    ours = run(model, 2.5).probes["tip"].displacement[-1]
    case = "Strip rolled into a circle: displacement of the tip"
    verified(case, "the elastica", ours, (-1, 0, 0), "m", peak=0.005)


def test_simpsons_rule_gives_the_elastic_and_plastic_moments_and_the_shear_factor():
    heights, weights, shear = layers.rule(5).T
    found = (weights.sum(), weights @ heights**2, weights @ abs(heights), weights @ shear**2)
    assert found == pytest.approx((1, 1 / 3, 1 / 2, 5 / 6))


@pytest.mark.long
def test_a_wide_plate_reaches_its_plastic_moment(verified):
    """In plane strain it is (2/√3) Y t²/4 for each unit of width (Hill 1950). Here a couple of
    supports holds it, and their force gives the moment."""
    t, model = 0.01, shells(sheet((0.2, 0.02), (20, 1)), PERFECT, 0.01)
    model.add(xd.Fixed("all", "y", "xz"), xd.Fixed("xmin", "xz"), xd.Fixed("xmax", "z"))
    model.add(xd.Spin("xmin", y=-3, history=xd.ramp(2e-3)), xd.Damping(mass=300))
    model.add(xd.Reaction("far", "xmax"))
    result = run(model, 0.02)
    moment = abs(result.reactions["far"][-1, 2]) * 0.195  # to the middle of the first element
    case, source = "Wide plate: plastic moment per width", "Hill's limit moment"
    verified(case, source, moment / 0.02, 2 / 3**0.5 * 250e6 * t**2 / 4, "N", rel=0.02)
    assert result.field("plastic_strain_top")[0] > 100 * result.field("plastic_strain_middle")[0]
    assert_close(result.field("plastic_strain"), result.field("plastic_strain_bottom"), 0.05)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_a_stretched_sheet_thins_as_its_volume_requires(kind):
    """Equal stretch both ways: σ = Y + H εp, with εp = 2 ln λ less the elastic part."""
    model = shells(sheet(1, 1, kind), MILD_STEEL, 0.01)
    model.add(xd.Fixed("xmin", "x"), xd.Fixed("ymin", "y"))
    rise = xd.ramp(0.2)
    model.add(
        xd.Displacement("xmax", 0.3, history=rise), xd.Displacement("ymax", y=0.3, history=rise)
    )
    result = run(model, 0.205)
    stress = (250e6 + 2e9 * np.log(1.3)) / (1 + 2e9 * 0.7 / 200e9)
    assert_close(result.field("stress")[:, :2], stress, 0.01)
    assert_close(result.field("thickness"), 0.01 / 1.69 * np.exp(0.8 * stress / 200e9), 1e-3)
    assert_balanced(result, 1e-4)


@pytest.mark.long
def test_simple_shear_turns_the_stress_as_in_the_solids():
    """Jaumann's rate gives G sin γ and ±G(1 − cos γ) (Dienes 1979)."""
    model = shells(
        sheet(1, 1, place=lambda p: np.column_stack([p[:, ::-1], 0 * p[:, 0]])), STEEL, 0.1
    )
    model.add(xd.Fixed("xmin", "xyz"), xd.Velocity("xmax", 10, 0, 0))
    with pytest.warns(xd.XdynaWarning, match="Elastic strain"):
        xx, yy, _, xy, *_ = run(model, 0.1).field("stress")[0] / (STEEL.E / 2.6)
    assert (xx, -yy, xy) == pytest.approx((1 - np.cos(1), 1 - np.cos(1), np.sin(1)), rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize(("kind", "cells"), [("quad4", 24), ("tri3", 32)])
def test_the_lowest_frequency_of_a_thin_plate_and_its_step(kind, cells):
    """Kirchhoff's 2π²√(D/ρt)/a². Thinness must not shorten the step."""
    model = shells(sheet(1, cells, kind), STEEL, 0.01, small_strain=True)
    model.add(*(xd.Fixed(edge, "z", edge[0]) for edge in EDGES), xd.Probe("centre", (0.5, 0.5, 0)))
    model.add(
        xd.InitialVelocity("all", lambda p: np.outer(np.sin(np.pi * p[:, :2]).prod(1), (0, 0, 1)))
    )
    result, speed = run(model, 0.06), (STEEL.E / 0.91 / 7800) ** 0.5
    found = peak_frequency(result.time, result.probes["centre"].displacement[:, 2])
    assert found == pytest.approx(2 * np.pi**2 * 0.01 * speed / 12**0.5, rel=0.01)
    assert result.info["first_step"] > (0.8 if kind == "quad4" else 0.6) / cells / speed


@pytest.mark.long
def test_a_beam_along_a_strip_adds_its_stiffness():
    """A cantilever's PL³/3EI, with the I of both."""
    mesh = welded(plate=sheet((2, 0.1), (20, 2), origin=(0, -0.05)), rib=straight((2, 0, 0), 20))
    model, material = xd.Model(mesh), dataclasses.replace(STEEL, nu=0)
    model.part("plate", material, small_strain=True, thickness=0.04)
    model.part("rib", material, small_strain=True, section=xd.BeamSection.rectangle(0.02, 0.08))
    model.add(xd.Fixed("plate xmin"), xd.Force("plate xmax", (0, 0, 1)), xd.Probe("tip", (2, 0, 0)))
    found = xd.relax(model, tolerance=1e-4, quiet=True).probes["tip"].displacement[0, 2]
    assert found == pytest.approx(8 / (3 * 200e9 * (0.1 * 0.04**3 + 0.02 * 0.08**3) / 12), rel=0.01)


@pytest.mark.long
def test_a_post_twists_the_plate_that_it_stands_on():
    """The torque passes through the shells' turn about their normal, to the held edges."""
    mesh = welded(plate=sheet(0.4, 4, origin=-0.2), post=straight((0, 0, 0.4), 4))
    model = xd.Model(mesh)
    model.part("plate", STEEL, small_strain=True, thickness=0.04)
    model.part("post", STEEL, small_strain=True, section=xd.BeamSection.circle(0.02))
    model.add(*(xd.Fixed(f"plate {edge}") for edge in EDGES), xd.Moment("post end", (0, 0, 1)))
    twist = xd.relax(model, tolerance=1e-4, quiet=True).field("rotation")[:, 2].max()
    assert twist == pytest.approx(0.4 / (STEEL.E / 2.6 * np.pi * 0.02**4 / 32), rel=0.01)


@pytest.mark.long
def test_a_folded_plate_carries_its_moment_round_the_corner():
    """An L of two legs: the tip sinks by 4PL³/3EI, by virtual work."""

    def folded(p):
        return np.column_stack([np.maximum(p[:, 0] - 1, 0), p[:, 1], np.minimum(p[:, 0], 1)])

    material = dataclasses.replace(STEEL, nu=0)
    model = shells(sheet((2, 0.2), (20, 2), place=folded), material, 0.05, small_strain=True)
    model.add(xd.Fixed("xmin"), xd.Force("xmax", (0, 0, 1)), xd.Probe("tip", (1, 0.1, 1)))
    found = xd.relax(model, tolerance=1e-4, quiet=True).probes["tip"].displacement[0, 2]
    assert found == pytest.approx(4 / (3 * 200e9 * 0.2 * 0.05**3 / 12), rel=0.01)


def door():
    """Quadrilaterals and triangles, under a blast that tears them."""
    plate = sheet(0.3, 10, place=lambda p: np.column_stack([p, 0.3 * p.prod(axis=1)]))
    quads = plate.cells["quad4"]
    cells = {"quad4": np.vstack([quads[:90], quads[90:, [0, 1, 2, 2]], quads[90:, [0, 2, 3, 3]]])}
    model = xd.Model(xd.Mesh(plate.points, cells))
    erosion = xd.Erosion(plastic_strain=0.08, principal_strain=0.2)
    model.part("all", MILD_STEEL, thickness=np.linspace(0.002, 0.003, 110), erosion=erosion)
    model.add(xd.Fixed(lambda p: on_boundary(p[:, :2])), xd.Damping(stiffness=1e-7))
    model.add(xd.Conwep("all", 0.15, (0.1, 0.12, 0.15)))
    return model


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Hourglass energy")
def test_back_ends_precisions_devices_and_resuming_agree(tmp_path):
    fields = ("displacement", "rotation", "stress_top", "plastic_strain", "thickness", "alive")
    result = assert_every_way_agrees(door, 6e-4, tmp_path, fields)
    assert 0 < np.count_nonzero(result.field("alive") == 0) < 60
    assert_balanced(result, 1e-3)


@pytest.mark.long
def test_a_johnson_cook_strip_breaks_at_its_failure_strain():
    """In uniaxial tension the triaxiality is 1/3, so it fails at d1 + d2 exp(d3/3)."""
    failure = (0.05, 0.3, -1.5, 0, 0)
    metal = xd.JohnsonCook(E=200e9, nu=0.3, density=7800, A=3e8, B=9e8, n=0.6, failure=failure)
    model = shells(sheet(0.01, 1), metal, 0.001)
    model.add(xd.Fixed("xmin", "x"), xd.Velocity("xmax", 2, history=xd.ramp(5e-5)))
    result = run(model, 2e-3)
    assert not result.field("alive").any()
    assert_close(result.field("plastic_strain"), 0.05 + 0.3 * np.exp(-0.5), 0.01)
    assert_balanced(result, 1e-4)


@pytest.mark.long
def test_bending_alone_erodes_by_the_strain_of_a_face():
    """That is κt/2, so this one goes when its ends have turned by 0.2 between them."""
    model = shells(sheet(0.02, 1), MILD_STEEL, 0.01, erosion=xd.Erosion(principal_strain=0.05))
    model.add(xd.Fixed("xmin", rotations="xyz"), xd.Spin("xmax", 0, 100, 0, xd.ramp(1e-4)))
    result = run(model, 3e-3)
    assert result.time[result.energy["eroded"] > 0][0] == pytest.approx(2.05e-3, rel=0.03)


def test_both_of_paraviews_readers_show_the_three_levels(tmp_path):
    model = shells(sheet(1, 3), MILD_STEEL, 0.01)
    model.add(xd.Fixed("xmin"), xd.Pressure("all", 2e5, side="top"))
    result = run(model, 3e-3, output=tmp_path / "a.vtkhdf")
    assert result.field("stress_top")[0, 0] > 1e8 > -1e8 > result.field("stress_bottom")[0, 0]
    levels = [result.field(f"von_mises_{level}") for level in ("top", "middle", "bottom")]
    assert (result.field("von_mises") >= np.max(levels, axis=0)).all()
    for suffix in (".vtkhdf", ".xmf2"):
        cells = read_with_vtk(result.path.with_suffix(suffix), -1)[1].GetCellData()
        for name in ("stress_top", "stress_bottom", "plastic_strain_middle", "thickness", "normal"):
            np.testing.assert_array_equal(vtk_to_numpy(cells.GetArray(name)), result.field(name))


@pytest.mark.long
def test_removal_and_mass_scaling_reach_shells():
    model = shells(sheet(1, 3), MILD_STEEL, 0.01)
    model.add(xd.Fixed("xmin"), xd.Gravity((0, 0, -9.81)), xd.MassScaling(1e-4))
    model.add(xd.Removal(lambda p: abs(p[:, 0] - 0.5) < 0.1, 1e-3))
    with pytest.warns(xd.XdynaWarning, match="Mass scaling adds"):
        result = run(model, 0.02)
    assert result.info["first_step"] >= 0.99e-4
    assert result.field("alive").tolist() == [1, 1, 1, 0, 0, 0, 1, 1, 1]


def part(material=STEEL, mesh=None, **options):
    model = xd.Model(mesh or sheet(1, 2))
    model.part("all", material, **options)
    return model


def with_probe(probe):
    model = part(thickness=0.01)
    model.add(probe)
    run(model, 1e-3)


def bow_tie():
    mesh = xd.Mesh([(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)], {"quad4": [(0, 1, 2, 3)]})
    run(part(mesh=mesh, thickness=0.1), 1e-3)


RUBBER = xd.NeoHookean(E=1e6, nu=0.4, density=1000)
MISTAKES = {
    "only surface cells. Give their thickness": part,
    "lay the mesh out in 3D": lambda: part(mesh=xd.rectangle(1, 2), thickness=0.1),
    "no quad4 or tri3": lambda: part(mesh=xd.box(1, 2), thickness=0.1),
    "each of the 4 elements": lambda: part(thickness=[0.1, 0.2]),
    "must be above 0": lambda: part(thickness=0),
    "layers must be odd": lambda: part(thickness=0.1, layers=4),
    "for a part with a thickness": lambda: part(membrane=True),
    "only one of": lambda: part(thickness=0.1, area=1),
    "take no integration": lambda: part(thickness=0.1, integration="full"),
    "not KCConcrete": lambda: part(CONCRETE, thickness=0.1),
    "Add membrane=True": lambda: part(RUBBER, thickness=0.1),
    "not Plastic": lambda: part(MILD_STEEL, thickness=0.1, membrane=True),
    "no small_strain": lambda: part(thickness=0.1, membrane=True, small_strain=True),
    "degenerate": bow_tie,
    "is in no solid": lambda: with_probe(xd.StrainProbe("gauge", (0.3, 0.3, 0))),
    "outside the mesh": lambda: with_probe(xd.Probe("point", (0.3, 0.3, 0.1))),
    "only the faces of solids": lambda: with_probe(xd.Dashpots("all")),
    "gradients with shells": lambda: xd.Simulation(part(thickness=0.1), 1e-3),
    "needs a 2D mesh": lambda: xd.surface(xd.box(1, 1)),
    "must return shape": lambda: xd.surface(xd.rectangle(1, 1), lambda p: p),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(xd.XdynaError, match=message):
        MISTAKES[message]()
