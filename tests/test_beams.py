"""Beams and their sections, against beam theory and published cases."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import (
    STEEL,
    assert_balanced,
    assert_close,
    beams,
    momentum,
    node_at,
    peak_frequency,
    read_with_vtk,
    run,
    straight,
)

import xdyna as xd
from xdyna.cli import main
from xdyna.constitutive.bar_steel import axial_law_of
from xdyna.loads.nodal import NodalForces

S = xd.BeamSection
G = STEEL.E / 2.6
FY = 355e6
PLASTIC = xd.Plastic(E=200e9, nu=0.3, density=7800, yield_stress=FY)
CONCRETE = xd.UniaxialConcrete(E=30e9, fc=30e6, density=2400, crushing_strain=0.02)
BARS = xd.BarSteel(E=200e9, density=7850, yield_stress=500e6)
CAGE = {"cover": 0.03, "stirrup_diameter": 0.01, "stirrup_spacing": 0.2}
REINFORCED = S.reinforced(0.4, 0.6, steel=BARS, diameter=0.02, count=((4, 2), 2), **CAGE)
sizes = st.floats(0.1, 1)


def plastic_modulus(section):
    _, z, area = section._cells
    return abs(z) @ area


@given(sizes, sizes, st.floats(0.02, 0.4))
def test_sections_have_their_handbook_properties(b, d, share):
    t = share * min(b, d)
    h = inner = d - 2 * t
    expected = [
        (S.rectangle(b, d), b * d, b * d**3 / 12, b * d * d / 4),
        (S.circle(d), np.pi * d**2 / 4, np.pi * d**4 / 64, d**3 / 6),
        (S.tube(d, t), np.pi * t * (d - t), np.pi * (d**4 - inner**4) / 64, (d**3 - inner**3) / 6),
    ]
    for make, gap in ((S.i_beam, b - t), (S.box, b - 2 * t)):
        sums = (b * d - gap * h, (b * d**3 - gap * h**3) / 12, (b * d * d - gap * h * h) / 4)
        expected.append((make(b, d, t, t), *sums))
    for section, area, inertia, modulus in expected:
        assert (section.area, section.Iy) == pytest.approx((area, inertia), rel=1e-12)
        assert plastic_modulus(section) == pytest.approx(modulus, rel=0.007)


def test_the_torsion_constants_of_rectangles():
    """Timoshenko and Goodier's table: 0.1406 for a square, and 0.229 for sides of 2 to 1."""
    assert pytest.approx(0.1406, abs=5e-5) == S.rectangle(1, 1).J
    assert pytest.approx(0.229, abs=5e-4) == S.rectangle(2, 1).J / 2


@pytest.mark.parametrize("count", [1, 4])
def test_a_skew_cantilever_is_timoshenkos_with_any_number_of_elements(count, verified):
    along, up = np.array([2, 1, 2]) / 3, np.array([-1, -2, 2]) / 3
    axes, section = np.array([along, np.cross(up, along), up]), S.rectangle(0.2, 0.3)
    model = beams(straight(along, count), STEEL, section, orientation=up + along, small_strain=True)
    force, torque = np.array([1e4, 2e3, -3e3]), 500
    model.add(xd.Fixed("start"), xd.Force("end", force @ axes), xd.Moment("end", torque * along))
    model.add(xd.BeamProbe("root", along * 0.5 / count), xd.Reaction("wall", "start"))
    result, (n, vy, vz) = xd.relax(model, quiet=True, tolerance=1e-7), force
    shear, bending = 1 / (G * 0.05), STEEL.E * np.array([section.Iz, section.Iy])
    moves = (n / (STEEL.E * 0.06), *(force[1:] * (1 / (3 * bending) + shear)))
    turns = (torque / (G * section.J), -vz / (2 * bending[1]), vy / (2 * bending[0]))
    case = "Skew cantilever of one or four elements: deflection"
    verified(case, "Timoshenko's beam", axes @ result.displacement[-1], moves, "m", peak=1e-5)
    assert_close(axes @ result.field("rotation")[-1], turns, 1e-5)
    root, arm = result.probes["root"], 1 - 0.5 / count
    assert_close(root.force[0], force, 1e-5)
    assert_close(root.moment[0], (torque, -vz * arm, vy * arm), 1e-5)
    corner = n / 0.06 + arm * (abs(vz) * 0.15 / section.Iy + vy * 0.1 / section.Iz)
    assert root.stress[0] == pytest.approx(corner, rel=1e-5)
    assert_close(result.reactions["wall"][0], -force @ axes, 1e-5)


def test_an_end_moment_rolls_a_cantilever_into_a_circle(verified):
    """Euler's elastica: M = 2πEI/L brings the tip back to the root."""
    section = S.rectangle(0.04, 0.02)
    model = beams(straight((1, 0, 0), 16), STEEL, section)
    moment = (0, -2 * np.pi * STEEL.E * section.Iy, 0)
    model.add(xd.Fixed("start"), xd.Moment("end", moment, xd.ramp(0.1)), xd.Damping(mass=300))
    result = run(model, 0.4)
    places = result.points + result.displacement
    case = "Cantilever of 16 elements rolled into a circle: gap over length"
    verified(case, "the elastica", np.linalg.norm(places[-1]), 0, absolute=0.01)
    assert result.field("rotation")[-1, 1] == pytest.approx(-2 * np.pi, rel=1e-3)
    radius = 1 / 32 / np.sin(np.pi / 16)  # through the corners of the regular polygon
    assert_close(np.linalg.norm(places - (0, 0, radius), axis=1), radius, 1e-4)
    assert_balanced(result, 1e-4)


def test_a_tumbling_twisting_frame_keeps_its_momentum_and_energy():
    points = np.array([(0, 0, 0), (0.5, 0, 0), (1, 0, 0), (1, 0.5, 0), (1, 0.5, 0.6)])
    mesh = xd.Mesh(points, {"bar2": np.arange(4)[:, None] + [0, 1]})
    model, spin = beams(mesh, STEEL, S.rectangle(0.04, 0.02)), np.array([20.0, -30, 50])
    model.add(xd.InitialVelocity("all", lambda p: np.cross(spin, p), spin=spin))
    result = run(model, 0.3, frames=2)
    first = dataclasses.replace(result, velocity=result.field("velocity", 0))
    assert_close(momentum(model, result), momentum(model, first), 1e-10)
    total = result.energy["kinetic"] + result.energy["internal"]
    assert_close(total, total[0], 1e-4)
    assert result.energy["internal"].min() >= -1e-9 * total[0]
    assert abs(result.field("rotation")).max() > 10


@pytest.mark.long
def test_a_cantilever_rings_at_the_published_frequencies():
    """Mirsaidov and Toshmatov's prism in 3D: 0.0248 in bending, and 0.3536 in torsion."""
    material = xd.Elastic(E=1, nu=0.25, density=1 / 9.81)
    model = beams(straight((8, 0, 0), 16), material, S.rectangle(0.5, 0.5), small_strain=True)
    model.add(xd.Fixed("start"), xd.Force("end", (0, 0, 1)), xd.Moment("end", (1, 0, 0)))
    model.add(xd.BeamProbe("root", (0.25, 0, 0)))
    result = run(model, 3000)
    torque, bending, _ = result.probes["root"].moment.T
    assert peak_frequency(result.time, bending) == pytest.approx(0.0248, rel=0.005)
    assert peak_frequency(result.time, torque) == pytest.approx(0.3536, rel=0.015)


def bent(material, section, curvature, **options):
    """One element in slow, pure bending with the bottom in tension."""
    model = beams(straight((1, 0, 0), 1), material, section)
    model.add(xd.Fixed("start"), xd.Spin("end", y=-curvature / 0.09, history=xd.ramp(0.02)))
    model.add(xd.BeamProbe("section", (0.25, 0, 0)), xd.Damping(mass=200))
    if section.shape == "reinforced":
        model.add(xd.BarProbe("bars", [(0.25, -0.15, -0.25), (0.25, -0.15, 0.25)]))
    return run(model, 0.1, **options)


@pytest.mark.parametrize(
    ("section", "modulus"),
    [
        (S.rectangle(0.2, 0.4), 0.2 * 0.4**2 / 4),
        pytest.param(S.circle(0.4), 0.4**3 / 6, marks=pytest.mark.long),
        pytest.param(S.tube(0.4, 0.02), (0.4**3 - 0.36**3) / 6, marks=pytest.mark.long),
        pytest.param(
            S.i_beam(0.2, 0.4, 0.02, 0.01),
            0.004 * 0.38 + 0.01 * 0.36**2 / 4,
            marks=pytest.mark.long,
        ),
    ],
    ids=["rectangle", "circle", "tube", "I"],
)
def test_a_steel_section_reaches_its_plastic_moment(section, modulus, verified):
    result = bent(PLASTIC, section, 0.2)
    found = -result.probes["section"].moment[-1, 1]
    case = "Rectangle, circle, tube and I: plastic moment"
    verified(case, "the plastic modulus", found, FY * modulus, "N m", rel=0.02)
    assert result.probes["section"].plastic_strain[-1] == pytest.approx(0.04 - FY / 200e9, rel=0.05)
    assert_balanced(result, 1e-4)


def test_a_reinforced_section_reaches_the_moment_of_the_stress_block(verified):
    """A block of fc, the bottom bars yielding, and the top ones strained by the curvature."""
    result, bar, curvature = bent(CONCRETE, REINFORCED, 0.08), np.pi * 0.01**2, 0.08
    crush, pull, top = 30e6 * 0.4, 4 * bar * 500e6, 2 * bar * 200e9 * curvature
    soft = 30e6 / 30e9 / curvature  # the depth that is still elastic
    x = (pull + crush * soft / 2 + top * 0.05) / (crush + top)
    moment = pull * 0.55 - top * (x - 0.05) * 0.05
    moment -= crush * ((x - soft) ** 2 / 2 + soft / 2 * (x - 2 * soft / 3))
    found = -result.probes["section"].moment[-1, 1]
    verified("Reinforced section: moment", "section analysis", found, moment, "N m", rel=0.02)
    bars = result.probes["bars"]
    assert bars.stress[-1, 0] == pytest.approx(500e6, rel=0.005)
    assert bars.force[-1, 0] == pytest.approx(bars.stress[-1, 0] * bar)
    assert abs(bars.stress[-1, 1]) < 250e6


@pytest.mark.long
def test_a_beam_parts_when_all_its_bars_have_ruptured():
    brittle = xd.BarSteel(E=200e9, density=7850, yield_stress=500e6, rupture_strain=0.025)
    section = S.reinforced(0.4, 0.6, steel=brittle, diameter=0.02, count=((4, 2), 2), **CAGE)
    model = beams(straight((1, 0, 0), 1), CONCRETE, section)
    model.add(xd.Fixed("start"), xd.Velocity("end", x=0.1), xd.Fixed("end", "yz", "xyz"))
    model.add(xd.BeamProbe("tie", (0.5, 0, 0)))
    result = run(model, 0.3)
    force = result.probes["tie"].force[:, 0]
    assert force.max() == pytest.approx(6 * np.pi * 1e-4 * 500e6)
    assert result.time[np.flatnonzero(force)[-1]] == pytest.approx(0.25, rel=0.005)
    assert result.info["eroded"]["elements"] == 1
    assert_balanced(result, 1e-6)


def test_concrete_cracks_closes_and_crushes():
    concrete = xd.UniaxialConcrete(E=30e9, fc=30e6, ft=3e6, density=2400)
    law = axial_law_of(concrete, None)
    stress, history, at = 0.0, law.start(), 0.0
    path = [
        (5e-5, 1.5e6),
        (1.5e-4, 3e6),
        (2.25e-4, 1.5e6),
        (1.125e-4, 0.75e6),
        (-5e-4, -15e6),
        (-3.5e-3, -30e6),
        (-3e-3, -15e6),
        (-5.25e-3, -15e6),
        (-7e-3, 0),
        (1e-3, 0),
    ]
    for strain, expected in path:
        stress, history = law.update(stress, history, strain - at, 0.0)
        at = strain
        assert float(stress) == pytest.approx(expected, abs=100), strain


@pytest.mark.long
@pytest.mark.parametrize(
    ("diameter", "critical"), [(0.3556, 61.288e3), (0.72, 527.31e3), (1.42, 4022.3e3)]
)
def test_a_semicircular_arch_buckles_at_lalins_load(diameter, critical, verified):
    """Lalin, Dmitriev and Diakov (2019), equation 29, under a load of fixed direction.

    The squared frequency of a small sway falls to zero at that load, so two lower loads give it.
    """
    tube, angles, count = S.tube(diameter, 0.01), np.linspace(0, np.pi, 41), 40
    section = S.general(tube.area, tube.Iy, tube.Iz, tube.J, (tube.area / 2,) * 2)
    radial = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    mesh = xd.Mesh(12 * radial, {"bar2": np.arange(count)[:, None] + [0, 1]})
    squares, loads = [], critical * np.array([0.8, 0.92])
    for load in loads:
        model = beams(mesh, STEEL, section)
        model.add(xd.Fixed(lambda p: p[:, 1] < 1e-6, "xy"), xd.Fixed("all", "z", "xy"))
        model.preload(NodalForces(np.arange(41), radial * -load * 12 * np.pi / count, None))
        sway = np.sin(2 * angles)[:, None] * radial
        model.add(xd.InitialVelocity("all", lambda _, sway=sway: 1e-3 * sway))
        model.add(xd.Probe("crown", (0, 12, 0)))
        result = run(model, 12 / diameter, sample_every=20)
        swing = result.probes["crown"].displacement[:-1, 0]
        squares.append(peak_frequency(result.time, swing) ** 2)
    found = np.polyval(np.polyfit(squares, loads, 1), 0)
    case = "Semicircular arch: buckling load, from the fall of its frequency"
    verified(case, "Lalin et al. (2019), equation 29", found, critical, "N/m", rel=0.03)


# Travush et al. (2019), recomputed: α, the share on springs, the deflection and the moment.
WINKLER = [
    (2.236, 0.6, 0.1099, 0.1014),
    *(
        pytest.param(*case, marks=pytest.mark.long)
        for case in [
            (1.257, 0.8, 0.2703, 0.0393),
            (1.257, 0.6, 0.9614, 0.1023),
            (1.257, 0.4, 4.794, 0.1953),
            (2.236, 0.8, 0.03072, 0.0377),
            (2.236, 0.4, 0.5121, 0.1951),
            (3.976, 0.8, 0.005704, 0.0311),
            (3.976, 0.6, 0.02357, 0.0957),
            (3.976, 0.4, 0.08409, 0.1936),
        ]
    ),
]


@pytest.mark.parametrize(("alpha", "share", "deflection", "moment"), WINKLER)
def test_a_beam_partly_on_springs(alpha, share, deflection, moment, verified):
    section = S.general(4000, 1, 1, 1)
    material = xd.Elastic(E=1, nu=0.3, density=1)
    model = beams(straight((1, 0, 0), 40), material, section, small_strain=True)
    bed = xd.Spring(lambda p: p[:, 0] < share + 1e-9, (0, 0, 4 * alpha**4 * share))
    model.add(bed, xd.LineLoad("all", (0, 0, -1)))
    result = xd.relax(model, quiet=True, tolerance=1e-4)
    found = abs(result.displacement[:, 2]).max(), abs(result.field("moment_y")).max()
    case = "Beam partly on springs: deflection and moment"
    verified(case, "Travush et al. (2019), recomputed", found, (deflection, moment), rel=0.03)


def portal():
    corners = np.array([(0, 0, 0), (0, 0, 3), (4, 1, 3), (4, 1, 0)], float)
    points = np.concatenate([np.linspace(a, b, 7)[1:] for a, b in itertools.pairwise(corners)])
    mesh = xd.Mesh(np.vstack([corners[:1], points]), {"bar2": np.arange(18)[:, None] + [0, 1]})
    model = beams(mesh, CONCRETE, REINFORCED)
    model.add(xd.Fixed(lambda p: p[:, 2] == 0), xd.LineLoad("all", (4e5, 0, -4e5), xd.ramp(0.01)))
    model.add(xd.Damping(stiffness=2e-5), xd.BeamProbe("foot", (0, 0, 0.2)))
    model.add(xd.Spring(node_at((0, 0, 1.5)), 1e7, 1e4, to=node_at((4, 1, 1.5))))
    return model


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "share"),
    [({"backend": "xla", "devices": 2}, 1e-8), ({"precision": "single", "devices": 3}, 2e-3)],
)
def test_back_ends_precisions_and_devices_agree(options, share):
    expected, result = (run(portal(), 0.04, **own) for own in ({}, options))
    assert expected.field("plastic_strain").max() > 1e-3
    assert_close(result.displacement, expected.displacement, share)
    assert_close(result.field("moment_y"), expected.field("moment_y"), 5 * share)
    assert_balanced(result, 1e-3)


@pytest.mark.parametrize("suffix", [".vtkhdf", ".xmf2"])
def test_paraview_reads_rotations_and_section_forces(tmp_path, suffix):
    model = beams(straight((1, 0, 0), 4), STEEL, S.rectangle(0.2, 0.3), small_strain=True)
    model.add(xd.Fixed("start"), xd.Force("end", (0, 0, 1)), xd.Moment("end", (1, 0, 0)))
    model.add(xd.BeamProbe("root", (0.1, 0, 0)))
    result = run(model, 1e-3, output=tmp_path / "a.vtkhdf")
    grid = read_with_vtk(tmp_path / f"a{suffix}", 1)[1]
    assert_close(np.array(grid.GetPointData().GetArray("rotation")), result.field("rotation"), 0)
    assert_close(np.array(grid.GetCellData().GetArray("torque")), result.field("torque"), 0)
    stored = xd.read_result(tmp_path / "a.vtkhdf").probes["root"]
    assert_close(stored.moment, result.probes["root"].moment, 0)
    if suffix == ".vtkhdf":
        assert main(["report", str(result.path), "--csv", str(tmp_path / "a.csv")]) == 0
        assert "beam probe 'root' moment y" in (tmp_path / "a.csv").read_text()


def beam_with(*additions, **options):
    model = beams(straight((1, 0, 0), 2), **{"material": STEEL, "section": S.circle(0.1)} | options)
    model.add(*additions)
    return run(model, 1e-4)


def block_with(*additions):
    model = xd.Model(xd.box(1, 1))
    model.part("all", STEEL)
    model.add(*additions)
    return run(model, 1e-4)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: S.rectangle(0, 1), "width must be above 0"),
        (lambda: S.tube(0.1, 0.06), "at most 0.05"),
        (lambda: S.i_beam(0.1, 0.2, 0.1, 0.01), "flange's thickness"),
        (lambda: S.general(1, 1, 1, 1, 1), "two numbers"),
        (lambda: S.reinforced(0.1, 0.1, steel=BARS, diameter=0.02, count=(4, 4), **CAGE), "need"),
        (lambda: xd.UniaxialConcrete(E=30e3, fc=30e6, density=2400), "check the units"),
        (lambda: beam_with(section=0.1), "section must be like"),
        (lambda: beam_with(material=xd.material("B45")), "UniaxialConcrete"),
        (lambda: beam_with(material=PLASTIC, section=S.general(1, 1, 1, 1)), "no shape"),
        (lambda: beam_with(orientation=(1, 0, 0)), "lie along their orientation"),
        (lambda: beam_with(orientation=30), "a vector along the depth"),
        (lambda: beam_with(integration="full"), "Beams take no"),
        (lambda: beam_with(xd.BeamProbe("a", (0.2, 1, 0))), "not on a beam"),
        (lambda: beam_with(xd.BarProbe("a", (0.2, 0, 0))), "finds no bars"),
        (lambda: beams(xd.Mesh([(0, 0), (1, 0)], {"bar2": [(0, 1)]}), STEEL, S.circle(1)), "3D"),
        (lambda: block_with(xd.Moment("xmax", (1, 0, 0))), "no node there can turn"),
        (lambda: block_with(xd.Fixed("xmax", rotations="x")), "no node there can turn"),
        (lambda: block_with(xd.Spin("xmax", 1)), "no node there can turn"),
        (lambda: block_with(xd.LineLoad("all", (1, 0, 0))), "no beams or bars"),
        (lambda: xd.Simulation(portal(), 1), "with .*beams"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(xd.XdynaError, match=message):
        attempt()
