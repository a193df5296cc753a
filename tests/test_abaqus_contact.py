"""Rigid surfaces, contact and ties in Abaqus jobs."""

import numpy as np
import pytest
from abaqus_jobs import (
    CUBE,
    SECTION,
    SQUARE,
    beam,
    fuzz,
    job,
    lasting,
    ran,
    read,
    rigid,
)

import xdyna as xd
from xdyna.solver.discretise import discretise

DENSITY = 7850
ROUGH = "*Surface Interaction, name=Rough\n1.,\n*Friction, slip tolerance=0.005\n0.3,\n"
ROUGH += "*Surface Behavior, pressure-overclosure=HARD\n"
EVERYTHING = "*Contact\n*Contact Inclusions, ALL EXTERIOR\n"
FIXED = "*Node, nset=Ref\n99, 0, 0, 0\n*Boundary\nRef, ENCASTRE\n"
FLOOR = FIXED + (
    "*Surface, type=CYLINDER, name=Floor\n0, 0, 0, 1, 0, 0\n0, 1, 0\nSTART, -5, 0\nLINE, 5, 0\n"
    "*Rigid Body, ref node=Ref, analytical surface=Floor\n"
)
SLAB = FIXED + (
    "*Node\n21, -2, -2, 0\n22, 3, -2, 0\n23, 3, 3, 0\n24, -2, 3, 0\n"
    "*Element, type=R3D4, elset=Slab\n9, 21, 22, 23, 24\n*Surface, name=Floor\nSlab, SPOS\n"
    "*Rigid Body, ref node=Ref, elset=Slab\n"
)
ON_FLOOR = (
    "*Surface, type=NODE, name=Feet\nBase, 1.\n*Contact Pair, interaction=Rough\nFloor, Feet\n"
)


def cubes(*shifts):
    """Instances A, B, ... of a unit cube, with the surfaces Lid, Foot and Skin."""
    instances = "".join(
        f"*Instance, name={name}, part=Cube\n{shift}\n*End Instance\n"
        for name, shift in zip("ABC", shifts, strict=False)
    )
    return (
        f"*Part, name=Cube\n{CUBE}{SECTION}*Surface, name=Lid\nBody, S2\n*Surface, name=Foot\n"
        f"Body, S1\n*Surface, name=Skin\nBody,\n*End Part\n*Assembly, name=All\n{instances}"
        "*End Assembly\n"
    )


def stack(model="", step=""):
    return job(cubes("0, 0, 0", "0, 0, 1", "0, 0, 2"), model, step, section="")


@pytest.mark.parametrize("floor", [FLOOR, SLAB])
def test_a_fixed_flat_surface_is_a_plane(floor):
    history = "*Output, history\n*Node Output, nset=Ref\nRF3\n"
    for contact, nodes, friction in ((ON_FLOOR, 4, 0.3), (EVERYTHING, 8, 0)):
        model = read(job(model=floor + ROUGH + contact, step=history))
        (plane,) = model._every(xd.RigidPlane)
        assert (plane.normal, plane.point[2], plane.friction) == ((0, 0, 1), 0, friction)
        assert (len(plane.region.nodes), discretise(model).reaction_names) == (nodes, ["Ref"])
        assert any("endless" in remark for remark in model._remarks)


def test_an_analytical_line_moves_with_its_instance():
    text = (
        f"*Part, name=P\n{SQUARE}{SECTION}*End Part\n*Part, name=W\n*Node, nset=Ref\n1, 0, 0\n"
        "*Surface, type=SEGMENTS, name=S\nSTART, -3, 0\nLINE, 3, 0\n"
        "*Rigid Body, ref node=Ref, analytical surface=S\n*End Part\n*Assembly, name=All\n"
        "*Instance, name=P, part=P\n*End Instance\n*Instance, name=W, part=W\n2, 0, 0\n"
        "2, 0, 0, 2, 0, 1, 90\n*End Instance\n*End Assembly\n"
    )
    model = read(job(text, "*Boundary\nW.Ref, ENCASTRE\n" + EVERYTHING, section=""))
    (plane,) = model._every(xd.RigidPlane)
    assert (plane.point[0], *plane.normal) == pytest.approx((2, -1, 0))


def test_rigid_lines_and_bodies_in_two_dimensions():
    floor = SLAB.replace("R3D4", "R2D2").replace(", 23, 24", "").replace("Ref", "Wall")
    floor = floor.replace("99", "98") + EVERYTHING
    step = "*Boundary\nRef, 1\nRef, 6\n*Boundary, type=VELOCITY\nRef, 2, 2, -1.\n"
    model = read(rigid("0., 5.", floor, step, mesh=SQUARE))
    (plane,), restraints = model._every(xd.RigidPlane), discretise(model).restraints
    assert (plane.point[1], plane.normal) == (-2, (0, 1))
    assert restraints.held[:4].all()
    assert restraints.amplitude[:4].tolist() == [[0, -1]] * 4


def frictions(model):
    """For the nodes of one cube and the faces of another, as the solver will have it."""
    surfaces, table = discretise(model).connections.surfaces, {}
    for meeting in surfaces.meetings:
        for a in np.unique(np.flatnonzero(meeting.nodes) // 8):
            for b in np.unique(surfaces.cells[meeting.faces]):
                table["ABC"[a] + "ABC"[b]] = meeting.given.friction
    return table


def both_ways(**pairs):
    return pairs | {name[::-1]: value for name, value in pairs.items()}


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        (
            EVERYTHING + "*Contact Property Assignment\n ,  , Rough\n",
            both_ways(AA=0.3, BB=0.3, CC=0.3, AB=0.3, AC=0.3, BC=0.3),
        ),
        (
            EVERYTHING + "*Contact Exclusions\nA.Skin, C.Skin\nB.Skin,\n"
            "*Contact Property Assignment\n, A.Skin, Rough\n",
            both_ways(AA=0.3, CC=0, AB=0.3, BC=0),
        ),
        (
            "*Contact\n*Contact Inclusions\nA.Lid, B.Foot\n*Contact Property Assignment\n,,Rough\n",
            both_ways(AB=0.3),
        ),
        (
            EVERYTHING + "*Contact Pair, interaction=Rough, mechanical constraint=KINEMATIC\n"
            "B.Skin, C.Skin\nA.Skin\n",
            both_ways(AA=0.3, BB=0, CC=0, AB=0, AC=0, BC=0.3),
        ),
        (EVERYTHING + "*Contact, op=NEW\n*Contact Inclusions\nC.Skin,\n", {"CC": 0}),
        (
            "*Surface, name=Eroding\n,\nA.Body, INTERIOR\n*Contact\n*Contact Inclusions\n"
            "Eroding, C.Skin\n",
            both_ways(AC=0, BC=0, CC=0),
        ),
        (
            "*Surface, type=NODE, name=Dots\nB.Base\n*Contact Pair\nDots, A.Lid\n",
            {"BA": 0},
        ),
    ],
)
def test_what_touches_what(cards, expected):
    assert frictions(read(stack(ROUGH + cards))) == expected


def test_a_tie_bonds_its_first_surface_to_its_second():
    text = job(
        cubes("0, 0, 0", "0, 0, 1.1"), "*Tie, name=T, adjust=no{}\nB.Foot, A.Lid\n", section=""
    )
    ties = discretise(read(text.format(", position tolerance=0.2"))).ties
    assert (ties.nodes[:, 0].tolist(), ties.cells.tolist()) == ([8, 9, 10, 11], [0] * 4)
    with pytest.raises(xd.XdynaError, match=r"job.inp, line \d+: The Tie .* finds no node"):
        read(text.format(""))


NOTCHED = SLAB.replace("23, 3, 3, 0", "23, -1, -1, 0")
REFUSED = {
    "surface that can move": job(model=FLOOR.replace("ENCASTRE", "PINNED") + EVERYTHING),
    "not flat": job(model=FLOOR.replace("LINE, 5, 0", "LINE, 0, 0\nLINE, 5, 1") + EVERYTHING),
    "whole and convex": job(model=NOTCHED + EVERYTHING),
    "nodes 2, 3, 6.* beside": job(model=FLOOR.replace("LINE, 5", "LINE, 0.5") + EVERYTHING),
    "behind it": job(model=SLAB.replace("SPOS", "SNEG") + ROUGH + ON_FLOOR.replace("Base", "Top")),
    "with one another": beam(model=EVERYTHING),
    "TAUMAX": stack(ROUGH.replace("slip tolerance", "taumax")),
    "slip rate": stack(ROUGH.replace("0.3,\n", "0.3, 0.\n0.2, 1.\n")),
    "decimal comma": stack(ROUGH.replace("0.3,\n", "0,3\n")),
    "OVERCLOSURE=LINEAR": stack(ROUGH.replace("HARD", "LINEAR")),
    "NOSEPARATION": stack(ROUGH.replace("HARD", "HARD, no separation")),
    "SMALLSLIDING": stack("*Contact Pair, small sliding\nA.Lid, B.Foot\n"),
    "Rougher": stack(ROUGH + "*Contact Pair, interaction=Rougher\nA.Lid, B.Foot\n"),
    "main surface": stack("*Surface, type=NODE, name=N\nA.Top\n*Tie, name=T\nB.Foot, N\n"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(xd.XdynaError, match=rf"job.inp, line \d+: .*{message}"):
        read(REFUSED[message])


SAMPLES = (
    job(model=SLAB + ROUGH + ON_FLOOR, step="*Output, history\n*Node Output, nset=Ref\nRF, U\n"),
    job(model=FLOOR + EVERYTHING),
    stack(
        ROUGH + "*Tie, name=T\nB.Foot, A.Lid\n" + EVERYTHING + "*Contact Exclusions\nA.Skin,\n"
        "*Contact Property Assignment\n, , Rough\n"
    ),
)


def test_damaged_jobs_raise_only_xdyna_errors():
    tried, accepted = fuzz(cases=80, samples=SAMPLES)
    assert 0 < accepted < tried


@pytest.mark.long
def test_equal_rods_exchange_their_velocities():
    nodes = "".join(
        f"{4 * k + j + 1}, {x}, {y}, {k / 40}\n"
        for k in range(41)
        for j, (x, y) in enumerate([(0, 0), (0.025, 0), (0.025, 0.025), (0, 0.025)])
    )
    cells = "".join(f"{k + 1}, {str(list(range(4 * k + 1, 4 * k + 9)))[1:-1]}\n" for k in range(40))
    text = job(
        f"*Part, name=Rod\n*Node, nset=Every\n{nodes}*Element, type=C3D8R, elset=Body\n{cells}"
        f"{SECTION}*End Part\n*Assembly, name=All\n"
        "*Instance, name=A, part=Rod\n*End Instance\n*Instance, name=B, part=Rod\n0, 0, 1.00001\n"
        "*End Instance\n*End Assembly\n",
        EVERYTHING + "*Initial Conditions, type=VELOCITY\nA.Every, 3, 2.\n",
        section="",
    )
    model = read(text)
    velocity, mass = ran(model).velocity[:, 2], discretise(model).body.mass
    rods = (model.mesh.regions[name].nodes for name in "AB")
    speeds = [np.average(velocity[nodes], weights=mass[nodes]) for nodes in rods]
    assert speeds == pytest.approx([0, 2], abs=0.08)


@pytest.mark.long
def test_a_rigid_floor_bears_the_weight():
    step = "*Dload\n, GRAV, 10., 0, 0, -1\n*Output, history\n*Node Output, nset=Ref\nRF\n"
    text = job(model=FLOOR + ROUGH + ON_FLOOR, step=step, material="*Damping, alpha=3000.\n")
    force = ran(read(lasting(text, 0.03))).reactions["Ref"]
    assert force[-1, 2] == pytest.approx(10 * DENSITY, rel=1e-3)
