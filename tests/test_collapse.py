"""Removal, pushdown and the frame generator, against structural analysis."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from models import (
    STEEL,
    UNIT,
    assert_balanced,
    assert_close,
    assert_identical,
    beams,
    interrupted,
    run,
    straight,
    together,
)

import xdyna as xd
from xdyna.cli import main
from xdyna.solver.discretise import discretise

S, G = xd.BeamSection, (0, 0, -9.81)
PLASTIC = xd.Plastic(E=200e9, nu=0.3, density=7800, yield_stress=250e6)
CAGE = {
    "cover": 0.03,
    "stirrup_diameter": 0.01,
    "stirrup_spacing": 0.2,
    "steel": xd.material("A500"),
}
FRAME = xd.Frame(
    x=[0, 6, 12],
    y=[0, 6],
    storeys=[3.3],
    column=S.reinforced(0.5, 0.5, diameter=0.02, count=(3, 3), **CAGE),
    beam=S.reinforced(0.4, 0.6, diameter=0.02, count=(4, 2), **CAGE),
    material=xd.material("B45"),
    floor_mass=700,
)


def plane_frame(time=0.0):
    """Two bays and two storeys of steel, which lose the middle column of the first."""
    section = S.rectangle(0.1, 0.3)
    frame = xd.Frame(
        x=[0, 5, 10], y=[0], storeys=[3, 3], column=section, beam=section, material=STEEL
    )
    model = frame.beam_model(0.5, linear=True, joints=1)
    model.add(xd.Fixed("all", "y", "xz"), xd.PointMass("beams", 20e3))
    model.add(xd.Removal("column B1/1", time), xd.Probe("joint", (5, 0, 2.85)))
    model.preload(xd.Gravity(G))
    return model


def modal_sag(model, times):
    """With Przemieniecki's stiffness matrix of a plane beam with shear, and all the modes."""
    mesh, masses = model.mesh, discretise(model).own_mass()
    count, (area, inertia) = len(mesh.points), (0.03, 0.1 * 0.3**3 / 12)
    mass = np.column_stack([masses[:count]] * 2 + [masses[count:]]).ravel()
    stiffness = np.zeros((2, 3 * count, 3 * count))
    for cell, ends in enumerate(mesh.cells["bar2"]):
        span = np.diff(mesh.points[ends][:, ::2], axis=0)[0]
        length, (c, s) = np.linalg.norm(span), span / np.linalg.norm(span)
        own = inertia if c else 0.3 * 0.1**3 / 12  # a column's depth lies along y
        phi, k = 12 * own * 2.6 / (area * 5 / 6 * length**2), np.zeros((6, 6))
        k[::3, ::3] = area / length * np.array([[1, -1], [-1, 1]])
        a, b, d = 6 * length, (4 + phi) * length**2, (2 - phi) * length**2
        bending = np.array([[12, a, -12, a], [a, b, -a, d], [-12, -a, 12, -a], [a, d, -a, b]])
        k[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = bending * own / (length**3 * (1 + phi))
        turn, rows = (
            np.kron(np.eye(2), [[c, s, 0], [-s, c, 0], [0, 0, 1]]),
            (3 * ends[:, None] + [0, 1, 2]).ravel(),
        )
        for matrix in stiffness[: 1 if cell in mesh.regions["column B1/1"].cells else 2]:
            matrix[np.ix_(rows, rows)] += STEEL.E * turn.T @ k @ turn
    weight, above = -9.81 * mass * np.tile([0, 1, 0], count), (mesh.points[:, 2] > 0).repeat(3)
    before, after = np.zeros((2, 3 * count))
    for answer, matrix in zip((before, after), stiffness, strict=True):
        free = above & (matrix.diagonal() > 0)
        answer[free] = np.linalg.solve(matrix[np.ix_(free, free)], weight[free])
    squares, modes = scipy.linalg.eigh(stiffness[1][np.ix_(free, free)], np.diag(mass[free]))
    amounts = modes.T @ (mass * (before - after))[free]
    joint = 3 * np.linalg.norm(mesh.points - (5, 0, 2.85), axis=1).argmin() + 1
    swing = modes[np.count_nonzero(free[:joint])] * amounts
    return after[joint] + np.cos(np.outer(times, np.sqrt(squares))) @ swing, after[joint]


@pytest.mark.long
def test_sudden_removal_doubles_the_deflection_as_the_modes_say(verified):
    model = plane_frame(0.01)
    result = run(model, 0.6)
    sag = result.probes["joint"].displacement[:, 2]
    expected, static = modal_sag(model, np.maximum(result.time - 0.01, 0))
    case = "Elastic frame that loses a column: peak over static sag"
    verified(case, "a sudden load on one mode", sag.min() / static, 2, rel=0.1)
    case = "Elastic frame that loses a column: history of sag"
    verified(case, "the sum of all its modes", sag, expected, "m", peak=0.02)
    assert xd.relax(model, quiet=True).probes["joint"].displacement[0, 2] == pytest.approx(
        static, rel=1e-4
    )
    gone = model.mesh.regions["column B1/1"]
    assert np.flatnonzero(result.field("alive") == 0).tolist() == gone.cells.tolist()
    assert not result.velocity[gone.nodes[:-1]].any()
    assert_balanced(result, 1e-4)


@pytest.mark.long
@pytest.mark.parametrize("options", [{"backend": "xla"}, {"precision": "single", "devices": 2}])
def test_a_removed_solid_takes_its_bars_along(options):
    model = xd.Model(xd.rectangle((0.2, 1), (2, 10)))
    model.part("all", STEEL, small_strain=True)
    model.reinforce("bar", xd.Bars([[(0.07, 0.01), (0.07, 0.99)]], diameter=0.02), STEEL)
    model.preload(xd.Gravity((0, -9.81)))
    model.add(
        xd.Fixed("ymin"), xd.Removal(lambda p: p[:, 1] < 0.3, 1e-3), xd.PointMass("ymax", 1e3)
    )
    result = run(model, 0.011, **options)
    assert_close(result.velocity[result.points[:, 1] > 0.35, 1].mean(), -0.0981, 0.02)
    assert not result.velocity[result.points[:, 1] < 0.15].any()
    assert result.info["eroded"]["elements"] == 6 + 3
    assert_balanced(result, 1e-3)


@pytest.mark.long
def test_a_removed_prop_leaves_nothing_to_land_on():
    model = xd.Model(
        together(prop=xd.rectangle(1, 4), load=xd.rectangle((2, 1), 3, (-0.5, 1))), units=None
    )
    model.part("all", UNIT)
    model.preload(xd.Gravity((0, -1e-3)))
    model.add(xd.Fixed("prop ymin"), xd.Contact(friction=0.3), xd.Removal("prop"))
    result = run(model, 40)
    assert result.velocity[model.mesh.regions["load"].nodes, 1].mean() == pytest.approx(-0.04, 0.02)


@pytest.mark.long
def test_a_script_resumes_past_its_static_answers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lines = "import test_collapse as t, xdyna as xd", "xd.relax(t.plane_frame(), 'a.vtkhdf')"
    (tmp_path / "job.py").write_text("\n".join(lines))
    assert main(["run", "job.py"]) == main(["run", "job.py", "--resume"]) == 0
    assert "already finished" in capsys.readouterr().err


@pytest.mark.long
def test_a_resumed_removal_has_the_same_bits(tmp_path):
    whole = run(plane_frame(), 0.2, output=tmp_path / "a.vtkhdf")
    assert_identical(interrupted(plane_frame, 0.2, tmp_path / "b.vtkhdf"), whole)


@pytest.mark.long
def test_a_preload_can_be_cut_short():
    whole, short = (run(plane_frame(), 1e-4, **own) for own in ({}, {"preload_periods": 3}))
    assert short.info["relaxation"]["steps"] < whole.info["relaxation"]["steps"]
    assert short.info["relaxation"]["residual"] > whole.info["relaxation"]["residual"]
    assert_close(short.displacement, whole.displacement, 0.01)


def propped():
    model = beams(
        straight((2, 0, 0), 10), PLASTIC, S.i_beam(0.1, 0.3, 0.02, 0.01), small_strain=True
    )
    model.add(xd.Fixed("start"), xd.Fixed("end", "yz"), xd.Fixed("all", "y", "xz"))
    model.add(xd.Probe("middle", (1, 0, 0)), xd.Reaction("supports", "all"))
    model.preload(xd.Force((1, 0, 0), (0, 0, -1e5)))
    model.add(xd.Force((1, 0, 0), (0, 0, -2e5)))
    return model


@pytest.mark.long
def test_pushdown_finds_the_load_of_the_plastic_mechanism(tmp_path, verified):
    """The hinges are at the middles of elements: x = 0.1, and the weaker of 0.9 and 1.1."""
    result = xd.pushdown(propped(), 0.1, tmp_path / "a.vtkhdf", step=0.5, quiet=True)
    moment = 250e6 * (0.002 * 0.28 + 0.01 * 0.26**2 / 4)
    loads = [
        moment * (2 / (x - 0.1) + 1 / (2 - x)) / np.interp(1, [0.1, x, 2], [0, 1, 0])
        for x in (0.9, 1.1)
    ]
    capacity, factor = result.info["capacity"], (min(loads) - 1e5) / 2e5
    assert capacity["stands"] == result.time[-1]
    case = "Pushdown of a propped cantilever: load factor"
    verified(case, "its plastic mechanism", result.time[-1], factor, rel=0.015)
    assert capacity["stands"] < factor < capacity["fails"] * 1.01
    assert_close(result.reactions["supports"][:, 2], 1e5 + 2e5 * result.time, 2e-3)
    stored = xd.read_result(tmp_path / "a.vtkhdf")
    assert stored.frame_times.tolist() == result.time.tolist()
    assert stored.field("plastic_strain").any()
    assert not stored.field("plastic_strain", 1).any()


@given(st.floats(1e-3, 1e3), st.floats(0.005, 0.3))
def test_the_search_brackets_the_capacity(capacity, tolerance):
    found = xd.find_capacity(lambda factor: factor <= capacity, tolerance=tolerance)
    assert found.stands <= capacity < found.fails <= found.stands * (1 + tolerance) * (1 + 1e-8)


@pytest.mark.parametrize(("carriers", "flush"), [("x", True), ("y", False)])
def test_both_models_carry_the_same_floor(carriers, flush):
    frame = dataclasses.replace(FRAME, storeys=[4, 3], floor_mass=[700, 500], carriers=carriers)
    frame = dataclasses.replace(frame, column=S.rectangle(0.5, 0.5), beam=S.rectangle(0.4, 0.6))
    bare = dataclasses.replace(frame, floor_mass=0)
    for make in (lambda f: f.beam_model(), lambda f: f.solid_model(0.25, flush=flush)):
        loaded, own = discretise(make(frame)), discretise(make(bare))
        added = loaded.body.mass - own.body.mass
        assert added.sum() == pytest.approx(1200 * 72)
        assert_close(added @ loaded.mesh.points[:, :2] / added.sum(), (6, 3), 0.005)
    concrete = 6 * 0.25 * 7 + 2 * 7 * 5.5 * 0.24
    assert own.body.volumes[: len(own.body.mesh.element_ids)].sum() == pytest.approx(concrete)
    column = own.body.mesh.points[own.body.mesh.regions["column B2/2"].nodes]
    assert_close(
        [column.min(axis=0), column.max(axis=0)], [(5.75, 5.75, 4), (6.25, 6.25, 6.4)], 1e-12
    )


@pytest.mark.long
def test_building_a_frame_leaves_jax_free_to_take_every_core():
    script = "import jax, test_collapse as t; t.FRAME.beam_model(); t.FRAME.solid_model(0.25); "
    script += "jax.config.update('jax_num_cpu_devices', 2)"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parent)


@pytest.mark.long
def test_the_beam_and_solid_models_agree_under_gravity(verified):
    """Both elastic, with their bars."""
    frame, found = (
        dataclasses.replace(FRAME, material=xd.Elastic(E=37e9, nu=0.19, density=2400)),
        [],
    )
    for model in (
        frame.beam_model(linear=True),
        frame.solid_model(0.1, flush=True, small_strain=True),
    ):
        model.add(xd.Gravity(G), xd.Probe("span", (3, 0, 3)))
        model.add(xd.Reaction("middle", lambda p: (p[:, 2] == 0) & (abs(p[:, 0] - 6) < 1)))
        result = xd.relax(model, tolerance=1e-3, quiet=True, devices=1)
        found.append((result.probes["span"].displacement[0, 2], result.reactions["middle"][0, 2]))
    for name, unit, ours, other in zip(("sag", "reaction"), "mN", *found, strict=True):
        case = f"Elastic frame of beams under gravity: {name}"
        verified(case, "xdyna, in solids", ours, other, unit, rel=0.1)


@pytest.mark.long
def test_an_overloaded_frame_falls_to_the_ground():
    model = dataclasses.replace(FRAME, floor_mass=4000).beam_model()
    model.preload(xd.Gravity(G))
    model.add(xd.Removal("column B1/1"), xd.Probe("joint", (6, 0, 3)))
    model.add(xd.RigidPlane((0, 0, 0), (0, 0, 1), 0.6, name="ground"))
    result = run(model, 1.2, precision="single", sample_every=20)
    assert result.probes["joint"].displacement[:, 2].min() < -2
    assert (result.points + result.displacement)[:, 2].min() > -0.05
    assert result.reactions["ground"][-200:, 2].mean() > 3e5
    assert_balanced(result, 0.01)


def frame_with(**changes):
    return dataclasses.replace(FRAME, **changes)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: xd.Removal("all", -1), "at least 0"),
        (lambda: xd.pushdown(plane_frame(), 0.1), "a load without a history"),
        (lambda: xd.pushdown(propped(), 0), "limit must be above 0"),
        (lambda: xd.find_capacity(lambda _: True), "stands at every factor"),
        (lambda: xd.find_capacity(lambda factor: factor), "True or False"),
        (lambda: frame_with(x=[0, 6, 3]), "rising lines"),
        (lambda: frame_with(storeys=[0.5]), "longer than the joints"),
        (lambda: frame_with(x=[0], y=[0]), "two or more columns"),
        (lambda: frame_with(y=[0]), "no floor"),
        (lambda: frame_with(x=range(500), y=range(500)), "at most 20,000 members"),
        (lambda: frame_with(floor_mass=[1, 2]), "one for each storey"),
        (lambda: frame_with(beam=(S.rectangle(1, 1), S.rectangle(1, 2))), "equally deep"),
        (lambda: frame_with(material="B45"), "are materials"),
        (lambda: frame_with(beam=S.rectangle(0.6, 0.6)).solid_model(0.1), "no wider"),
        (lambda: frame_with(column=S.circle(0.5)).solid_model(0.1), "rectangular"),
        (lambda: FRAME.solid_model(1e-3), "memory"),
        (lambda: FRAME.beam_model(1e-7), "too small"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(xd.XdynaError, match=message):
        attempt()
