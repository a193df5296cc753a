"""Rigid bodies and couplings in Abaqus jobs."""

import numpy as np
import pytest
from abaqus_jobs import (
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
from xdyna.loads.nodal import NodalForces
from xdyna.model.requests import NodalMasses
from xdyna.solver.discretise import discretise

COUPLING = (
    "*Node, nset=Ref\n99, 0.25, 0.5, 1.\n*Surface, name=Lid\nBody, S2\n"
    "*Coupling, constraint name=C, ref node=Ref, surface=Lid\n*Kinematic\n"
)


def test_a_body_that_cannot_turn_takes_everything_from_its_reference_node():
    model = read(
        rigid(
            model="*Element, type=MASS, elset=M\n5, 99\n*Mass, elset=M\n80.\n",
            step="*Boundary\nRef, 4, 6\n*Boundary, type=VELOCITY\nRef, 3, 3, -2.\n*Cload\n"
            "Ref, 1, 16.\n*Output, history\n*Node Output, nset=Ref\nU, RF\n",
        )
    )
    found = discretise(model)
    assert found.restraints.held.tolist() == [[False, False, True]] * 8 + [[False] * 3, [True] * 3]
    assert found.restraints.amplitude[:8, 2].tolist() == [-2] * 8
    assert model._every(NodalMasses)[0].masses.sum() == pytest.approx(80)
    assert model._every(NodalForces)[0].vectors.sum(axis=0) == pytest.approx([16, 0, 0])
    assert (found.reaction_names, len(model._every(xd.Probe))) == (["Ref"], 1)


def test_a_force_keeps_its_moment_and_a_spin_its_centre():
    velocity = "*Initial Conditions, type=VELOCITY\nRef, 1, 5.\nRef, 4, 2.\n"
    model = read(rigid(model=velocity, step="*Cload\nRef, 2, 10.\n"))
    (forces,), arms = model._every(NodalForces), model.mesh.points[:8] - (0.5, 0.5, 3)
    assert forces.vectors.sum(axis=0) == pytest.approx([0, 10, 0])
    assert np.cross(arms, forces.vectors).sum(axis=0) == pytest.approx([0, 0, 0], abs=1e-9)
    expected = np.column_stack([np.full(8, 5), -2 * arms[:, 2], 2 * arms[:, 1]])
    assert discretise(model).initial_velocity()[:8] == pytest.approx(expected)


def test_a_hinge_and_a_pivot_at_the_centre():
    held = discretise(read(rigid("1., 1., 9.", step="*Boundary\nRef, 1, 5\n"))).restraints.held
    assert held[:8].sum(axis=0).tolist() == [1, 1, 8]
    assert held[2, 0] or held[6, 0]  # on the hinge's line
    for text in (
        rigid("0.5, 0.5, 0.5", step="*Boundary\nRef, PINNED\n"),
        rigid(options="elset=Body, position=CENTER OF MASS", step="*Boundary\nRef, PINNED\n"),
    ):
        assert read(text)._every(xd.Rigid)[0].held == "xyz"


@pytest.mark.parametrize(
    "cards",
    [
        COUPLING,
        COUPLING + "1, 3\n",
        "*Node\n99, 0.25, 0.5, 1.\n*Kinematic Coupling, ref node=99\nTop, 1, 6\n",
        "*Node\n99, 0.25, 0.5, 1.\n*MPC\nBEAM, Top, 99\nBEAM, 5, 99\n",
        "*Node\n99, 0.25, 0.5, 1.\n*Rigid Body, ref node=99, pin nset=Top\n",
    ],
)
def test_couplings_make_one_body(cards):
    model = read(job(model=cards, step="*Cload\n99, 3, 8.\n"))
    assert [body.region.nodes.tolist() for body in model._every(xd.Rigid)] == [[4, 5, 6, 7]]
    assert model._every(NodalForces)[0].vectors[:, 2] == pytest.approx([3, 1, 1, 3])


REFUSED = {
    "support on a reference node": rigid(step="*Boundary\nRef, PINNED\n"),
    "MASS on a reference": rigid(model="*Element, type=MASS, elset=M\n5, 99\n*Mass, elset=M\n1.\n"),
    "which follow a reference": rigid(step="*Boundary\nBase, 3\n"),
    "give it to the reference": rigid(model="*Initial Conditions, type=VELOCITY\nEvery, 1, 1.\n"),
    "slow this rigid body": rigid(material="*Damping, alpha=1.\n"),
    "force on a reference": rigid(options="tie nset=Top", step="*Cload\nRef, 1, 1.\n"),
    "share the nodes 5": rigid(model="*MPC\nBEAM, 5, 6\n"),
    "rigid body in 2D": rigid("0., 0.", step="*Boundary\nRef, 6\n", mesh=SQUARE),
    "beams pinned": beam(model="*Rigid Body, ref node=1, pin nset=Tip\n"),
    "only some freedoms": job(model=COUPLING + "1, 2\n"),
    "DISTRIBUTING": job(model=COUPLING.replace("Kinematic", "Distributing")),
    "MPC of type PIN": job(model="*MPC\nPIN, 1, 2\n"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(xd.XdynaError, match=rf"job.inp, line \d+: .*{message}"):
        read(REFUSED[message])


SAMPLES = (
    job(model=COUPLING, step="*Cload\nRef, 3, 1.\nRef, 4, 1.\n*Boundary\nRef, 4, 5\nRef, 3\n"),
    rigid(options="elset=Body, position=CENTER OF MASS", step="*Boundary\nRef, PINNED\n"),
)


def test_damaged_jobs_raise_only_xdyna_errors():
    tried, accepted = fuzz(cases=60, samples=SAMPLES)
    assert 0 < accepted < tried


@pytest.mark.long
def test_a_driven_body_turns_about_its_reference_node():
    """A quarter turn about the edge through (1, 1), while it is lifted by 0.5."""
    step = (
        f"*Boundary\nRef, 1, 2\nRef, 4, 5\n*Boundary, amplitude=Slow\nRef, 6, 6, {np.pi / 2}\n"
        "Ref, 3, 3, 0.5\n*Output, history\n*Node Output, nset=Base\nU\n"
    )
    slow = "*Amplitude, name=Slow, definition=SMOOTH STEP\n0, 0, 0.05, 1\n"
    moved = ran(read(lasting(rigid("1., 1., 9.", slow, step), 0.05))).probes["Base"].displacement
    expected = [[2, 0, 0.5], [1, 1, 0.5], [0, 0, 0.5], [1, -1, 0.5]]
    assert moved[-1] == pytest.approx(np.array(expected), abs=1e-3)
