"""Erosion: when it happens, and what it conserves."""

import numpy as np
import pytest
from models import (
    CONCRETE,
    MILD_STEEL,
    STEEL,
    assert_balanced,
    assert_close,
    cut_up,
    drive,
    grid,
    momentum,
    read_with_vtk,
    run,
)  # fmt: skip
from test_bars import MATRIX, REBAR
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

import xdyna as xd

pytestmark = pytest.mark.filterwarnings("ignore:Hourglass energy", "ignore:Elastic strain")


@pytest.mark.parametrize(
    ("criterion", "gradient", "when"),
    [
        ({"principal_strain": 0.01}, [[3, 2], [2, 0]], 0.01 / 4),
        ({"shear_strain": 0.01}, [[-1, 0], [0, -3]], 0.01 / 1.5),
        ({"plastic_strain": 0.01}, [[0, 1], [1, 0]], (0.01 + 260e6 / (600e9 / 2.6)) * 0.75**0.5),
    ],
    ids=["principal", "shear", "plastic"],
)
def test_an_element_goes_when_it_reaches_the_criterion(criterion, gradient, when):
    model = xd.Model(grid(2, cells=1))
    model.part("all", MILD_STEEL, small_strain=True, erosion=xd.Erosion(**criterion))
    drive(model, model.mesh.points @ np.transpose(gradient))
    result = run(model, 0.012, dt=2e-6)
    assert result.time[np.argmax(result.energy["eroded"] > 0)] == pytest.approx(when, abs=3e-6)
    assert not result.field("stress").any()


def test_cracked_concrete_erodes_by_damage_with_its_fracture_energy():
    """0.0964 N/mm for this strength and size, as in the tests of the material."""
    model = xd.Model(xd.rectangle(0.1016, 1), plane="stress")
    concrete = xd.KCConcrete(fc=45.4e6, density=2400, rate_effects=False)
    model.part("all", concrete, erosion=xd.Erosion(damage=1.83))
    model.add(xd.Fixed("xmin", "x"), xd.Velocity("xmax", x=1e-3, history=xd.ramp(5e-3)))
    assert run(model, 0.06).energy["eroded"][-1] / 0.1016 == pytest.approx(96.4, rel=0.03)


def test_johnson_cook_failure_erodes_without_being_asked():
    metal = xd.JohnsonCook(
        E=200e9, nu=0.3, density=7800, A=3e8, B=2e8, n=0.5, failure=(0.05, 0, 0, 0, 0)
    )
    model = xd.Model(grid(2, cells=1))
    model.part("all", metal, small_strain=True)
    drive(model, model.mesh.points[:, ::-1])
    result = run(model, 0.06, dt=1e-5)
    assert result.field("alive")[0] == 0
    assert result.field("plastic_strain")[0] == pytest.approx(0.05, rel=1e-3)


def test_a_crushed_element_erodes_and_the_step_recovers():
    mesh = xd.box((3, 1, 1), (3, 1, 1))
    model = xd.Model(mesh)
    soft = xd.Plastic(E=200e9, nu=0.3, density=7800, yield_stress=1e7)
    model.part(lambda x: x[:, 0] < 1, soft, erosion=xd.Erosion(time_step=3e-5))
    model.part(lambda x: x[:, 0] > 1, STEEL)
    model.add(xd.Fixed("xmin", "x"), xd.Velocity("xmax", x=-10, history=xd.ramp(0.01)))
    result = run(model, 0.15)
    steps = np.diff(result.time)
    assert result.field("alive").tolist() == [0, 1, 1]
    assert steps.min() < 0.5 * steps[0]
    assert steps[-1] > 0.9 * steps[0]


@pytest.mark.parametrize("kind", [None, "tet4"])
@pytest.mark.parametrize("everything", [False, True])
def test_a_bar_of_three_breaks_in_the_middle_or_everywhere(kind, everything, tmp_path):
    mesh = xd.box((3, 1, 1), (3, 1, 1))
    model = xd.Model(cut_up(mesh, kind) if kind else mesh)
    for middle in (True, False):
        limit = 1e-4 if middle or everything else 1.0
        model.part(
            lambda x, m=middle: (abs(x[:, 0] - 1.5) < 0.5) == m,
            STEEL,
            erosion=xd.Erosion(principal_strain=limit),
        )
    model.add(xd.InitialVelocity("all", lambda x: 5 + 3 * x * [1, 0, 0]))
    result = run(model, 5e-3, dt=5e-6, output=tmp_path / "a.vtkhdf")
    count, energy = (3 if everything else 1), result.energy
    expected = {"elements": count * (6 if kind else 1), "mass": pytest.approx(7800 * count)}
    assert xd.read_result(tmp_path / "a.vtkhdf").info["eroded"] == expected
    assert_close(momentum(model, result), 3 * 7800 * np.array([9.5, 5, 5]), 1e-5)
    assert all(
        np.isfinite(result.field(name)).all() for name in ("stress", "von_mises", "velocity")
    )
    assert energy["eroded"][-1] > 0.4 * count * 200e9 * 1e-8
    assert not everything or abs(energy["internal"][-1]) < 1e-5 * energy["eroded"][-1]
    assert abs(energy["balance_error"]).max() < 1e-3 * energy["eroded"][-1]
    for suffix in ("vtkhdf", "xmf2"):
        surface = vtkDataSetSurfaceFilter()
        surface.SetInputData(read_with_vtk(tmp_path / f"a.{suffix}", -1)[1])
        surface.Update()
        shown = surface.GetOutput().GetNumberOfCells() / (2 if kind else 1)
        assert shown in ((0,) if everything else (10, 12))  # older VTK omits the new faces


def test_a_bar_freed_by_erosion_goes_on_carrying_load():
    model = xd.Model(xd.box((0.5, 0.1, 0.1), (5, 1, 1)))
    model.part(
        lambda x: abs(x[:, 0] - 0.25) < 0.05, MATRIX, erosion=xd.Erosion(principal_strain=2e-4)
    )
    model.part(lambda x: abs(x[:, 0] - 0.25) > 0.05, MATRIX)
    model.reinforce(
        "bar", xd.Bars([[(0, 0.05, 0.05), (0.5, 0.05, 0.05)]], area=1e-4), REBAR, segment=0.03
    )
    model.add(
        xd.Fixed("xmin"), xd.Velocity("xmax", 0.05, 0, 0, xd.ramp(2e-3)), xd.Damping(mass=300)
    )
    model.add(xd.Reaction("wall", "xmin"), xd.BarProbe("gap", (0.25, 0.05, 0.05)))
    result = run(model, 0.06)
    assert result.info["eroded"]["elements"] == 1
    assert result.probes["gap"].force[-1] == pytest.approx(500e6 * 1e-4, rel=1e-3)
    assert -result.reactions["wall"][-1, 0] == pytest.approx(500e6 * 1e-4, rel=0.005)
    assert_balanced(result, 1e-4)


def test_freed_bars_take_their_mass_and_momentum_with_them():
    model = xd.Model(xd.box(0.3, 3))
    model.part("all", MATRIX, erosion=xd.Erosion(principal_strain=1e-4))
    model.reinforce("bar", xd.Bars([[(0.01, 0.1, 0.02), (0.29, 0.22, 0.27)]], diameter=0.04), REBAR)
    model.add(xd.InitialVelocity("all", lambda x: 1 + 30 * x + 20 * x[:, ::-1] ** 2))
    result = run(model, 1e-3, dt=2e-6, devices=2)
    assert result.info["eroded"]["elements"] == 27
    assert_close(momentum(model, result), momentum(model, run(model, 1e-12, devices=2)), 1e-9)
    assert_balanced(result, 1e-3)


def test_the_face_of_an_eroded_element_takes_no_more_load():
    model = xd.Model(xd.box(0.05, 1))
    model.part(
        "all", xd.Elastic(E=1e12, nu=0.3, density=1e7), erosion=xd.Erosion(principal_strain=1e-12)
    )
    model.add(xd.Conwep("zmax", 10, (0, 0, 5)))
    result = run(model, 0.012)
    gained = -result.velocity[:, 2].mean() * 1e7 * 0.05
    assert 0 < gained < 0.25 * xd.blast(10, 5).reflected_impulse
    assert result.field("blast_impulse")[0] == pytest.approx(gained, rel=0.01)
    assert not result.field("blast_pressure").any()


@pytest.mark.parametrize(
    ("message", "material", "erosion"),
    [
        ("has no damage", MILD_STEEL, lambda: xd.Erosion(damage=0.5)),
        ("never reaches 2", CONCRETE, lambda: xd.Erosion(damage=2)),
        ("no criterion", STEEL, xd.Erosion),
        ("must be like Erosion", STEEL, lambda: 0.1),
    ],
)
def test_refused(message, material, erosion):
    with pytest.raises(xd.XdynaError, match=message):
        xd.Model(grid(3)).part("all", material, erosion=erosion())
