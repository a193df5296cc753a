"""Reinforced members that crack and yield, against section analysis."""

import functools

import pytest
from models import assert_balanced, assert_close, distorted, momentum, run

import xdyna as xd

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:Hourglass energy")]
FC, FY = 30.0, 500.0
CONCRETE = xd.KCConcrete(fc=FC, density=2.4e-9, rate_effects=False, fracture_energy=0.135)
STEEL = xd.BarSteel(E=200e3, density=7.85e-9, yield_stress=FY)
GRIP = xd.Elastic(E=26e3, nu=0.19, density=2.4e-9)


def member(size, cells, bond, area, height, elastic):
    model = xd.Model(xd.rectangle(size, cells), "t-mm-s", "stress", thickness=200)
    model.part(lambda x: ~elastic(x), CONCRETE)
    model.part(elastic, GRIP)
    model.reinforce("bar", xd.Bars([[(0, height), (size[0], height)]], area=area), STEEL, bond=bond)
    return model


@pytest.mark.parametrize(
    ("cells", "bond"), [((20, 2), "nodes"), ((20, 2), "embedded"), ((23, 3), "embedded")]
)
def test_a_cracked_tie_carries_the_yield_force_of_its_bar(cells, bond, verified):
    """Elements that yielded in bending and never cracked would add 7 %."""
    model = member((1000, 100), cells, bond, 400, 50, lambda x: abs(x[:, 0] - 500) > 400)
    model.add(xd.Fixed("xmin"), xd.Velocity("xmax", 40, 0, history=xd.ramp(0.02)))
    model.add(xd.Reaction("end", "xmax"), xd.Damping(mass=300))
    force = run(model, 0.11, precision="single").reactions["end"][-500:, 0].mean()
    case = "Cracked tie, bar embedded or shared: force"
    verified(case, "the bar's yield force", force, 400 * FY, "N", rel=0.01)


@functools.cache
def ultimate_moment(cells, bond):
    """Half a beam of 200 × 300 mm, loaded 1500 mm from its support, with an elastic shear span."""
    model = member((2000, 300), cells, bond, 300, 50, lambda x: x[:, 0] < 1600)
    model.add(xd.Fixed("xmax", "x"), xd.Fixed("xmin", "y"), xd.Reaction("support", "xmin"))
    model.add(xd.Velocity(lambda x: abs(x[:, 0] - 1500) < 1e-6, y=-30, history=xd.ramp(0.1)))
    model.add(xd.Damping(mass=100))
    force = run(model, 0.7, precision="single").reactions["support"][:, 1]
    return 1500 * force[-len(force) // 5 :].mean()


@pytest.mark.parametrize("cells", [(40, 6), (44, 7), (60, 10)], ids=str)
def test_an_under_reinforced_beam_reaches_its_plastic_moment(cells, verified):
    """Whitney's stress block: M = As fy (d − a/2), with a = As fy/(0.85 fc b)."""
    moment = 300 * FY * (250 - 300 * FY / (0.85 * FC * 200) / 2)
    case, source = "Under-reinforced beam on three meshes: moment", "Whitney's stress block"
    verified(case, source, ultimate_moment(cells, "embedded"), moment, "N mm", rel=0.1)


def test_embedded_and_shared_bars_give_a_beam_the_same_moment(verified):
    shared = ultimate_moment((40, 6), "nodes")
    case, source = "Under-reinforced beam, bar embedded: moment", "xdyna, with shared nodes"
    verified(case, source, ultimate_moment((40, 6), "embedded"), shared, "N mm", rel=0.02)
    verified(case, source, ultimate_moment((44, 7), "embedded"), shared, "N mm", rel=0.02)


def test_a_block_pulled_by_its_bar_moves_with_it():
    """With perfect bond, the block gains the impulse of the force on the end of the bar."""
    block = distorted(xd.box(0.3, 3))
    model = xd.Model(block)
    model.part("all", xd.Elastic(E=30e9, nu=0.2, density=2400))
    steel = xd.BarSteel(E=200e9, density=7850, yield_stress=500e6)
    model.reinforce("bar", xd.Bars([[(0, 0.15, 0.15), (0.3, 0.15, 0.15)]], area=2e-3), steel)
    model.add(xd.Force((0.3, 0.15, 0.15), (1e4, 0, 0), xd.ramp(4e-3)))
    model.add(xd.BarProbe("bar", [(0.05, 0.15, 0.15), (0.25, 0.15, 0.15)]))
    result = run(model, 5e-3)
    assert_close(momentum(model, result), [1e4 * 3e-3, 0, 0], 1e-5)
    assert 0 < result.probes["bar"].force[-1, 0] < result.probes["bar"].force[-1, 1] < 1e4
    assert_balanced(result, 1e-6)
