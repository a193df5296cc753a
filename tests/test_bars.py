"""Bars: trusses against published formulas, and reinforcement against composite theory."""

import numpy as np
import pytest
from models import assert_balanced, assert_close, cut_up, distorted, momentum, peak_frequency, run
from test_time_step import chosen_step, true_limit

import xdyna as xd

MASSLESS = xd.Elastic(E=210e9, nu=0.3, density=1e-3)
MATRIX = xd.Elastic(E=30e9, nu=0.2, density=2400)
REBAR = xd.BarSteel(E=200e9, density=7850, yield_stress=500e6)


def truss(points, bars, area=16e-4, material=MASSLESS, **options):
    names = list(points)
    table = [[names.index(end) for end in bar] for bar in bars]
    model = xd.Model(xd.Mesh(np.array(list(points.values()), float), {"bar2": table}))
    model.part("all", material, area=area, **options)
    return model


def at(*places):
    return lambda x: (abs(x[:, None] - np.array(places)).max(axis=2) < 1e-9).any(axis=1)


def periodic_truss(n, a=5, h=1):
    """Kirsanov, Structural Mechanics of Engineering Constructions and Buildings 19(6), 2023."""
    m = 2 * n
    points = {(row, i): (i * a, y) for row, y in (("B", 0), ("T", 2 * h)) for i in range(m + 1)}
    points |= {"L": (0, h), "R": (m * a, h), "left": (0, -h), "right": (m * a, -h)}
    bars = [(("T", i), ("T", i + 1)) for i in range(m)] + [
        (("B", i), ("T", i)) for i in range(1, m)
    ]
    bars += [((one, i), (other, i + 2)) for one, other in ("BT", "TB") for i in range(m - 1)]
    bars += [
        (end, (row, i))
        for end, near in (("L", (0, 1)), ("R", (m, m - 1)))
        for i in near
        for row in "BT"
    ]
    model = truss(points, [*bars, ("left", ("B", 0)), ("right", ("B", m))])
    model.add(xd.Fixed(lambda x: x[:, 1] < 0), xd.Fixed(at((m * a, 0)), "x"))
    model.add(
        xd.PointMass(lambda x: x[:, 1] >= 0, 200 * (4 * n + 4)), xd.Probe("top", (n * a, 2 * h))
    )
    return model


@pytest.mark.parametrize(("n", "omega"), [(2, 44.63900), (5, 7.22359)])
def test_frequency_of_the_periodic_truss(n, omega, verified):
    """The lowest eigenvalue of the assembled truss, with its masses acting along both axes."""
    model = periodic_truss(n)
    model.add(
        xd.InitialVelocity("all", lambda x: 1e-4 * np.sin(np.pi * x[:, :1] / (10 * n)) * [0, 1])
    )
    result = run(model, 15 * 2 * np.pi / omega, precision="single", sample_every=10)
    found = peak_frequency(result.time[:-1], result.probes["top"].displacement[:-1, 1])
    case, source = "Periodic truss: frequency", "eigenvalue of Kirsanov's truss (2023), recomputed"
    verified(case, source, found, omega, "rad/s", rel=5e-4)


@pytest.mark.parametrize("n", [2, 5])
def test_deflection_of_the_periodic_truss(n, verified):
    model, c = periodic_truss(n), np.hypot(5, 1)
    model.add(xd.Force((5 * n, 2), (0, -0.1)))
    s = 2 * n * (n**2 - 1) * 125 + n * (n**2 + 2) * c**3 + 2 * n**3 + 4 * n + 3 * (-1) ** n + 15
    found = -xd.relax(model, quiet=True).probes["top"].displacement[-1, 1]
    case = "Periodic truss: deflection"
    verified(case, "Kirsanov (2023)", found, 0.1 * s / (12 * 210e9 * 16e-4), "m", rel=1e-4)


@pytest.mark.parametrize(
    ("k", "expected"),
    [(1, (34.734403, 42.734403, 27.550620)), (2, (23.859403, 31.859403, 121.651859))],
)
def test_deflection_of_the_arched_truss(k, expected, verified):
    """Kirsanov, Structural Mechanics and Structures 34(3), 2022: Δ·EF/P for three loads."""
    last, rise = 6 * (2 * k - 1), [0, 3, 5, 6, 5, 3]
    top, low = (
        [(3 * i, y(i)) for i in range(last + 1)] for y in (lambda i: 12, lambda i: 2 * rise[i % 6])
    )
    bars = [(row[i], row[i + 1]) for row in (top, low) for i in range(last)]
    bars += [pair for pair in zip(top, low, strict=True) if pair[0] != pair[1]]
    bars += [
        (top[s + i], low[s + j])
        for s in range(0, last, 6)
        for i, j in ((0, 1), (1, 2), (6, 5), (5, 4))
    ]
    for loaded, published in zip((top, low, [top[last // 2]]), expected, strict=True):
        model = truss({p: p for p in top + low}, bars)
        model.add(
            xd.Fixed(at(low[0], low[-1])), xd.Fixed(at(*low[::6]), "y"), xd.PointMass("all", 1e3)
        )
        model.add(xd.Force(at(*loaded), (0, -len(loaded))), xd.Probe("crown", top[last // 2]))
        found = -xd.relax(model, quiet=True).probes["crown"].displacement[-1, 1]
        case = "Arched truss: deflection × EF/P"
        verified(case, "Kirsanov (2022)", found * 210e9 * 16e-4, published, "m", rel=1e-4)


def test_a_pendulum_swings_through_a_half_circle():
    """From the horizontal its period is 4 K(½) √(l/g), and at the bottom the bar carries 3mg."""
    model = truss({"pivot": (0, 0), "bob": (1, 0)}, [("pivot", "bob")], area=1e-6)
    model.add(xd.Fixed(at((0, 0))), xd.PointMass((1, 0), 1), xd.Gravity((0, -9.81)))
    model.add(xd.Probe("bob", (1, 0)), xd.BarProbe("rod", (0.5, 0)))
    result = run(model, 2 * 1.854075 / np.sqrt(9.81))
    assert_close(result.probes["bob"].displacement[-1], [-2, 0], 1e-3)
    assert result.probes["rod"].force.max() == pytest.approx(3 * 9.81, rel=0.01)
    assert_balanced(result, 1e-4)


def test_a_straight_string_sags_until_its_tension_carries_the_load():
    """P = 2 EA (l − L)/L · w/l. At first it has no stiffness at all across its length."""
    model = truss({0: (-1, 0), 1: (0, 0), 2: (1, 0)}, [(0, 1), (1, 2)], area=1e-6)
    length = np.hypot(1, 0.1)
    model.add(xd.Fixed(at((-1, 0), (1, 0))), xd.PointMass((0, 0), 1))
    model.add(xd.Force((0, 0), (0, -2 * 210e3 * (length - 1) * 0.1 / length)))
    assert_close(xd.relax(model, quiet=True).displacement[1], [0, -0.1], 1e-4)


def test_a_bar_yields_and_then_breaks():
    steel = xd.BarSteel(
        E=200e9, density=7850, yield_stress=500e6, hardening=2e9, rupture_strain=0.05
    )
    model = truss({0: (0, 0), 1: (1, 0)}, [(0, 1)], 1e-4, steel)
    model.add(xd.Fixed(at((0, 0))), xd.Velocity(at((1, 0)), 1, 0), xd.BarProbe("bar", (0.5, 0)))
    result, top = run(model, 0.06, dt=1e-5), (500e6 + 2e9 * 0.05) / 1.01
    bar, work = result.probes["bar"], 1e-4 * (500e6 * 0.0025 + (500e6 + top) * 0.0475) / 2
    assert (bar.stress.max(), bar.force.max()) == pytest.approx((top, 1e-4 * top), rel=1e-3)
    assert bar.plastic_strain[-1] == pytest.approx(0.05 - top / 200e9, rel=1e-3)
    assert bar.force[-1] == result.field("axial_force")[0] == result.field("alive")[0] == 0
    assert result.energy["eroded"][-1] == pytest.approx(work, rel=1e-3)
    assert result.info["eroded"] == {"elements": 1, "mass": pytest.approx(0.785)}
    assert_balanced(result, 1e-9)


def prism(cells=(10, 2, 2), bond="embedded", line=((0, 0.05, 0.05), (1, 0.05, 0.05)), kind=None):
    mesh = xd.box((1, 0.1, 0.1), cells)
    model = xd.Model(cut_up(mesh, kind) if kind else mesh)
    model.part("all", MATRIX)
    model.reinforce("bar", xd.Bars([line], area=5e-4), REBAR, bond=bond)
    return model


@pytest.mark.parametrize(
    "options",
    [
        {"bond": "nodes"},
        {"cells": (13, 3, 3)},
        {"kind": "tet4"},
        {"kind": "tet10", "cells": (5, 1, 1)},
    ],
    ids=str,
)
@pytest.mark.long
def test_a_tension_tie_has_the_stiffness_of_the_transformed_section(options, verified):
    model = prism(**options)
    model.add(xd.Fixed("xmin", "x"), xd.Velocity("xmax", x=5e-3, history=xd.ramp(4e-3)))
    model.add(
        xd.Reaction("end", "xmax"), xd.BarProbe("bar", [(0.33, 0.05, 0.05), (0.9, 0.05, 0.05)])
    )
    result, strain = run(model, 0.022), 1e-4
    case, source = "Elastic tie, bar embedded or shared: force", "transformed section"
    verified(case, source, result.reactions["end"][-1, 0], strain * (30e7 + 10e7), "N", rel=2e-3)
    assert result.probes["bar"].force[-1] == pytest.approx(strain * 10e7, rel=2e-3)


@pytest.mark.parametrize(
    ("cells", "bond"),
    [
        ((20, 2, 4), "nodes"),
        ((20, 2, 4), "embedded"),
        ((23, 3, 5), "embedded"),
    ],
)
@pytest.mark.long
def test_a_reinforced_cantilever_bends_as_its_transformed_section(cells, bond, verified):
    """Euler-Bernoulli with Timoshenko's shear, wherever the mesh lines fall."""
    model = prism(cells, bond, ((0, 0.05, 0.075), (1, 0.05, 0.075)))
    model.add(xd.Fixed("xmin"), xd.Force("xmax", (0, 0, -100)), xd.Probe("tip", (1, 0.05, 0.05)))
    stiffness = 30e9 * 1e-4 / 12 + 0.025**2 / (1 / 30e7 + 1 / 10e7)
    expected = 100 / (3 * stiffness) + 100 / (5 / 6 * 12.5e7)
    found = -xd.relax(model, tolerance=1e-4, quiet=True).probes["tip"].displacement[-1, 2]
    case = "Elastic cantilever, bar embedded or shared: deflection"
    verified(case, "transformed section", found, expected, "m", rel=0.01)


def skewed(d=3, **options):
    model = xd.Model(
        distorted((xd.box if d == 3 else xd.rectangle)(0.3, 4)), thickness=1 if d == 3 else 0.3
    )
    model.part("all", MATRIX, **options)
    lines = np.array([[(0, 0.02, 0.3), (0.3, 0.27, 0.01)], [(0.2, 0, 0.1), (0.05, 0.3, 0.1)]])
    model.reinforce("bars", xd.Bars(lines[..., :d], diameter=0.05), REBAR)
    return model


def test_embedded_bars_conserve_momentum_and_stay_on_their_material_points():
    model = skewed()
    model.add(xd.InitialVelocity("all", lambda x: 20 * np.roll(x, 1, 1) ** 2))
    model.add(xd.Gravity((0, 0, -1e3)), xd.Probe("end", (0.3, 0.27, 0.01)))
    result, start = run(model, 1e-3), run(model, 1e-12)
    mass = 2400 * 0.027 + 7850 * np.pi / 4 * 0.05**2 * (
        np.hypot(0.3, np.hypot(0.25, 0.29)) + np.hypot(0.15, 0.3)
    )
    assert_close(momentum(model, result) - momentum(model, start), [0, 0, -mass], 1e-8)
    end = np.argmin(abs(result.points - (0.3, 0.27, 0.01)).sum(axis=1))
    assert_close(result.displacement[end], result.probes["end"].displacement[-1], 1e-12)
    assert abs(result.field("axial_stress")).max() > 1e6
    assert_balanced(result, 1e-4)


@pytest.mark.parametrize(
    "options",
    [{"devices": 4}, {"precision": "single", "devices": 2}, {"backend": "xla", "devices": 2}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:Hourglass energy")
@pytest.mark.long
def test_bars_ties_and_erosion_on_every_back_end(options):
    model = skewed(2, erosion=xd.Erosion(principal_strain=2e-3))
    model.add(xd.Fixed("xmin"), xd.Velocity("xmax", x=3, history=xd.ramp(1e-4)))
    model.add(
        xd.Pressure("ymax", 1e6), xd.BarProbe("bar", (0.15, 0.145)), xd.Damping(stiffness=1e-7)
    )
    result, other = (run(model, 4e-4, dt=2e-6, **each) for each in ({"devices": 1}, options))
    share = 1e-3 if "precision" in options else 1e-9
    assert 0 < result.info["eroded"]["elements"] < 16
    assert other.info["eroded"] == pytest.approx(result.info["eroded"])
    assert_close(other.velocity, result.velocity, share)
    assert_close(other.probes["bar"].force, result.probes["bar"].force, share)


def test_the_step_allows_for_heavy_reinforcement():
    model = xd.Model(distorted(xd.rectangle(1, 3)), thickness=0.01)
    model.part("all", MATRIX)
    model.reinforce("bar", xd.Bars([[(0.1, 0.2), (0.9, 0.7)]], area=0.02), MASSLESS, segment=0.05)
    limit = true_limit(model)
    assert 0.7 < chosen_step(model, limit) / limit < 0.91


def test_a_mat_keeps_its_cover_and_spacing():
    bars = xd.mat(((0, 0, 0), (2, 1, 0.2)), (0.012, 0.008), (0.1, 0.25), 0.025, "zmax")
    lines = np.array(bars.lines)
    assert_close(
        lines[:10], [[(0.025, y, 0.169), (1.975, y, 0.169)] for y in np.arange(0.05, 1, 0.1)], 1e-12
    )
    assert_close(lines[10:, 0], [(x, 0.025, 0.159) for x in np.arange(0.125, 2, 0.25)], 1e-12)
    assert bars.areas[[0, -1]] == pytest.approx([113.1e-6, 50.27e-6], rel=1e-3)


def test_a_cage_has_its_main_bars_inside_closed_stirrups():
    options = {"stirrup_diameter": 0.01, "stirrup_spacing": 0.2, "cover": 0.03}
    main, stirrups = xd.cage(
        ((0, 0, 0), (0.3, 3, 0.5)), "y", diameter=(0.02, 0.012), count=((3, 2), 2), **options
    )
    ends = [(0.05, 0.05), (0.15, 0.05), (0.25, 0.05), (0.046, 0.454), (0.254, 0.454)]
    assert_close(np.array(main.lines)[:, 0, ::2], ends, 1e-12)
    assert len(stirrups.lines) == 15
    assert_close(np.ptp(stirrups.lines[0], axis=0), [0.23, 0, 0.43], 1e-12)
    assert len(xd.cage(xd.box(1, 1), "z", diameter=0.02, count=(4, 4), **options).main.lines) == 12


def probed(place):
    model = skewed()
    model.reinforce("cross", xd.Bars([[(0, 0.15, 0.1), (0.3, 0.15, 0.1)]], diameter=0.01), REBAR)
    model.add(xd.BarProbe("p", place))
    return model


REFUSALS = {
    r"Bar 0 of 'bar' lies outside the concrete at \(1.05": lambda: prism(
        line=((0, 0.05, 0.05), (1.1, 0.05, 0.05))
    ),
    "no node to share": lambda: prism((10, 3, 3), "nodes"),
    "not on a bar. The nearest": lambda: probed((0.29, 0.01, 0.01)),
    "meet or cross": lambda: probed((0.125, 0.15, 0.1)),
    "only bars. Give their area": lambda: truss({0: (0, 0), 1: (1, 0)}, [(0, 1)], None),
    "of no length": lambda: truss({0: (0, 0), 1: (0, 0)}, [(0, 1)]),
    "list of lines": lambda: xd.Bars([(0, 0, 0), (1, 0, 0)], diameter=0.01),
    "either a diameter or an area": lambda: xd.Bars([[(0, 0), (1, 0)]]),
    "unit of length": lambda: xd.mat(xd.box(1, 1), 12, 150, 25),
    "Bars cannot be made of KCConcrete": lambda: truss(
        {0: (0, 0), 1: (1, 0)}, [(0, 1)], 1, xd.material("C30/37")
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refused(message):
    with pytest.raises(xd.XdynaError, match=message):
        run(REFUSALS[message](), 1e-5)
