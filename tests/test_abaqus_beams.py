"""Beams and springs in Abaqus jobs."""

import numpy as np
import pytest
from abaqus_jobs import (
    SECTION,
    beam,
    fuzz,
    general,
    job,
    lasting,
    line,
    ran,
    read,
    shaped,
)

import xdyna as xd
from xdyna.loads.members import NodalMoments
from xdyna.loads.nodal import NodalForces
from xdyna.solver.discretise import discretise

E = 2e11
SPRINGS = (
    "*Element, type=SPRING1, elset=Ground\n11, 2\n12, 3\n*Spring, elset=Ground\n3\n4e5\n"
    "*Element, type=DASHPOT1, elset=Drag\n13, 3\n*Dashpot, elset=Drag\n2\n7.\n"
    "*Element, type=SPRINGA, elset=Link\n14, 1, 3\n*Spring, elset=Link\n\n9e5\n"
)


@pytest.mark.parametrize(
    ("shape", "data", "area", "Iy", "Iz"),
    [
        ("RECT", "2., 5.", 10, 2 * 5**3 / 12, 5 * 2**3 / 12),
        ("CIRC", "2.", 4 * np.pi, 4 * np.pi, 4 * np.pi),
        ("PIPE", "2., 1.", 3 * np.pi, 15 * np.pi / 4, 15 * np.pi / 4),
        ("BOX", "4., 8., .5, 1., .5, 1.", 14, (4 * 512 - 3 * 216) / 12, (8 * 64 - 6 * 27) / 12),
        ("I", "4., 8., 4., 4., 1., 1., .5", 11, (4 * 512 - 3.5 * 216) / 12, (128 + 0.75) / 12),
    ],
)
def test_shapes(shape, data, area, Iy, Iz):
    for section in (shaped(shape, data + "\n"), general(f"{data}\n\n2e11, 8e10\n", shape)):
        (part,) = read(beam(section))._parts
        assert (part.section.area, part.section.Iy, part.section.Iz) == pytest.approx(
            (area, Iy, Iz)
        )
        assert part.axes[0, 1] == pytest.approx([0, 0, -1])  # the default n1


def test_a_general_section_keeps_any_shear_modulus():
    for more, shear in (("", (5e5, 5e5)), ("*Transverse Shear\n3e5, 2e5, 0.25\n", (2e5, 3e5))):
        (part,) = read(beam(general() + more))._parts
        modulus = part.material.E / (2 + 2 * part.material.nu)
        assert (part.material.E, part.material.density) == (1e10, 500)
        assert (part.section.Iy, part.section.Iz) == (2e-7, 3e-8)
        assert modulus * part.section.J == pytest.approx(5e8 * 1e-7)
        assert modulus * np.array(part.section.shear_areas) == pytest.approx(shear)


def test_n1_turns_with_its_instance_and_yields_to_a_third_node():
    mesh = line().replace("2, 2, 3\n", "2, 2, 3, 9\n") + "*Node\n9, 7., 0., 2.\n"
    text = (
        f"*Part, name=P\n{mesh}{shaped()}*End Part\n*Assembly, name=All\n"
        "*Instance, name=A, part=P\n"
        "*End Instance\n*Instance, name=B, part=P\n5, 0, 0\n0, 0, 0, 1, 0, 0, 90\n*End Instance\n"
        "*End Assembly\n"
    )
    (part,) = read(job(text, section=""))._parts
    assert part.axes[:, 1] == pytest.approx(np.array([[0, 1, 0], [0, 0, 1], [0, 0, 1], [0, -1, 0]]))


def test_integration_points_are_not_taken_for_n1():
    for data, n1 in (("1., 2.\n\n5, 5\n", [0, 0, -1]), ("1., 2.\n\n0, 1, 0\n", [0, 1, 0])):
        assert read(beam(shaped(data=data)))._parts[0].axes[0, 1] == pytest.approx(n1)


@pytest.mark.parametrize(
    ("condition", "freedoms"),
    [
        ("ENCASTRE", "123456"), ("PINNED", "123"), ("XSYMM", "156"), ("YSYMM", "246"),
        ("ZSYMM", "345"), ("XASYMM", "234"), ("YASYMM", "135"), ("ZASYMM", "126"), ("3, 5", "345"),
    ],
)  # fmt: skip
def test_supports_of_beams(condition, freedoms):
    held = discretise(read(beam(step=f"*Boundary\nRoot, {condition}\n"))).restraints.held
    assert "".join(str(k + 1) for k in np.flatnonzero(held[[0, 3]])) == freedoms
    assert held.sum() == len(freedoms)


def test_loads_and_motion_of_beams():
    model = read(
        beam(
            model="*Initial Conditions, type=VELOCITY\nEvery, 2, 3.\nTip, 6, 4.\n",
            step="*Cload\nTip, 5, 7.\nTip, 5, 1.\n*Dload\nBody, PZ, -8.\n"
            "*Boundary, type=VELOCITY\nRoot, 4, 4, 2.\n",
        )
    )
    (moments,), (forces,) = model._every(NodalMoments), model._every(NodalForces)
    assert (moments.nodes.tolist(), moments.vectors.tolist()) == ([2], [[0, 8, 0]])
    assert forces.vectors[:, 2].tolist() == [-2, -4, -2]
    found = discretise(model)
    assert found.restraints.amplitude[3].tolist() == [2, 0, 0]
    assert found.initial_velocity().tolist() == [[0, 3, 0]] * 3 + [[0, 0, 0]] * 2 + [[0, 0, 4]]


def test_springs_and_dashpots_act_in_full_on_each_node():
    model = read(beam(model=SPRINGS, step="*Dload\nBody, GRAV, 9.8, 0, 0, -1\n"))
    grounded, paired = (joint.batch for joint in discretise(model).connections.joints)
    assert [(s.stiffness, s.damping) for s in model._every(xd.Spring)] == [
        ((0, 0, 4e5), (0, 0, 0)),
        ((0, 0, 4e5), (0, 7, 0)),
        (9e5, 0),
    ]
    assert (grounded.nodes.tolist(), paired.nodes.tolist()) == ([[1], [2]], [[0, 2]])


REFUSED = {
    "TYPE=B21": beam().replace("B31", "B21"),
    "TYPE=B32": beam().replace("B31", "B32"),
    r"\*RELEASE": beam(model="*Release\n1, S1, ALLM\n"),
    r"\*CENTROID": beam(general() + "*Centroid\n0.1, 0.\n"),
    "SECTION=L": beam(shaped("L")),
    "offset from its centre": beam(shaped("I", "0., 8., 4., 4., 1., 1., .5\n")),
    "unequal flanges": beam(shaped("I", "4., 8., 4., 3., 1., 1., .5\n")),
    "opposite walls": beam(shaped("BOX", "4., 8., .5, .5, 1., 1.\n")),
    "CalculiX's CIRC": beam(shaped("CIRC", "1., 1.\n")),
    "with I12": beam(general().replace("2e-7, 0.", "2e-7, 1e-8")),
    "takes three lines": beam(general("1., 1., 0., 1., 1.\n0., 1., 0.\n")),
    "DAMPING of a beam section": beam(model=general() + "*Damping, alpha=1.\n"),
    "lie along their direction n1": beam(shaped(data="1., 2.\n1., 0., 0.\n")),
    "normals of nodes": beam(mesh=line().replace("0.5, 0, 0", "0.5, 0, 0, 0, 0.6, 0.8")),
    "Johnson-Cook hardening in a beam": beam(material="*Plastic, hardening=JOHNSON COOK\n1e8\n"),
    "not for beams": beam(SECTION),
    "is for beams": job(section=shaped()),
    "P2 on beams": beam(step="*Dload\nBody, P2, 1.\n"),
    "PX on anything but beams": job(step="*Dload\nBody, PX, 1.\n"),
    "NONLINEAR": beam(model=SPRINGS.replace("elset=Link\n\n", "elset=Link, nonlinear\n\n")),
    "SPRING on freedom 5": beam(model=SPRINGS.replace("\n3\n4e5", "\n5\n4e5")),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(xd.XdynaError, match=rf"job.inp, line \d+: .*{message}"):
        read(REFUSED[message])


SAMPLES = (
    beam(
        general() + "*Transverse Shear Stiffness\n3e5, 2e5\n",
        model=SPRINGS + "*Initial Conditions, type=VELOCITY\nTip, 6, 4.\n",
        step="*Boundary, amplitude=Rise\nRoot, 4, 4, 2.\n*Cload\nTip, 5, 7.\n*Dload\n1, PZ, 1.\n",
    ),
    beam(shaped("I", "4., 8., 4., 4., 1., 1., .5\n0., 1., 0.\n"), model="*MPC\nBEAM, 1, 2\n"),
)


def test_damaged_jobs_raise_only_xdyna_errors():
    tried, accepted = fuzz(cases=60, samples=SAMPLES)
    assert 0 < accepted < tried


@pytest.mark.long
def test_a_cantilever_bends_about_the_axes_of_its_section():
    """Damped to rest. n1 is z, so the side of 0.02 lies along z and that of 0.03 along y."""
    text = beam(
        shaped(data="0.02, 0.03\n0., 0., 1.\n"),
        line(10),
        material="*Damping, alpha=230.\n",
        step="*Boundary\nRoot, ENCASTRE\n*Cload\nTip, 2, 10.\n*Dload\nBody, PZ, 10.\n"
        "*Output, history\n*Node Output, nset=Tip\nU\n",
    )
    tip = ran(read(lasting(text, 0.15))).probes["Tip"].displacement[-1]
    stiff, weak = E * 0.02 * 0.03**3 / 12, E * 0.03 * 0.02**3 / 12
    assert tip[1:] == pytest.approx([10 / (3 * stiff), 10 / (8 * weak)], rel=0.01)
