"""Prescribed displacements, embedded bars of the mesh, and conditions given node by node."""

import numpy as np
import pytest
from models import UNIT, assert_balanced, assert_close, distorted, grid, momentum, run, solid

import xdyna as xd
from xdyna.mesh.selection import outer_faces
from xdyna.readers.decks.conditions import Conditions
from xdyna.solver.discretise import discretise
from xdyna.solver.fingerprint import differences, fingerprint

slow = pytest.mark.slow
KINKED = xd.curve([0, 0.77, 1.9, 3], [0, 1, -0.5, 0.2])


@pytest.mark.filterwarnings("ignore:Part 'all' has")
@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"precision": "single", "devices": 2}, marks=slow),
        pytest.param({"backend": "xla"}, marks=slow),
    ],
)
def test_decks_conditions_match_those_of_a_script(options):
    """A displacement is followed exactly, past its kinks."""
    script, deck = (solid("quad4-strain", grid(2), small_strain=True) for _ in range(2))
    mesh, rise = script.mesh, xd.ramp(2)
    nodes = {name: region.nodes for name, region in mesh.regions.items()}
    script.add(
        xd.Displacement("xmin", x=1e-3, history=KINKED),
        xd.Fixed("ymin", "y"),
        xd.InitialVelocity("xmax", (1e-4, 0)),
        xd.Force((1, 1), (2e-4, -1e-4), rise),
        xd.Pressure("ymax", 3e-4, rise),
        xd.PointMass((1, 1), 0.1),
    )
    given, top = Conditions(mesh), outer_faces(mesh, "ymax").nodes
    given.move(nodes["xmin"], 0, 1e-3, KINKED, velocity=False)
    given.hold(nodes["ymin"], 1)
    given.start_at(nodes["xmax"], 1e-4, 0)
    for axis, force in ((0, 1e-4), (0, 1e-4), (1, -1e-4)):
        given.push(np.array([15]), axis, force, rise)
    given.press(top, 1e-4, rise)
    given.press(top[::-1, ::-1], 2e-4, rise)
    given.weigh(np.array([15]), 0.1)
    deck.add(*given.additions(), xd.Probe("edge", (0, 0.5)))
    expected, found = run(script, 4), run(deck, 4, **options)
    share = 1e-5 if "precision" in options else 1e-11
    assert_close(found.displacement, expected.displacement, share)
    moved = 1e-3 * np.interp(found.time, KINKED.times, KINKED.values)
    assert_close(found.probes["edge"].displacement[:, 0], moved, share)
    assert_balanced(found, share)


def test_gravity_follows_its_history():
    model = solid("quad4-strain", small_strain=True)
    model.add(xd.Gravity((0, -1e-3), xd.ramp(2)))
    assert_close(momentum(model, run(model, 2)), (0, -1e-3), 1e-10)


def with_bar(end=0.9, embed=True):
    plain = distorted(grid(2))
    points = np.concatenate([plain.points, np.linspace((0, 0.4), (end, 0.5), 4)])
    cells = {**plain.cells, "bar2": 16 + np.array([(0, 1), (1, 2), (2, 3)])}
    model = xd.Model(xd.Mesh(points, cells), units=None)
    model.part("all", UNIT)
    model.part("all", UNIT, area=0.5)
    if embed:
        model.embed("all")
    return model


def test_bars_of_the_mesh_are_embedded_as_reinforcement_is():
    embedded, reinforced = with_bar(), solid("quad4-strain")
    bars = xd.Bars([[(0, 0.4), (0.9, 0.5)]], diameter=np.sqrt(2 / np.pi))
    reinforced.reinforce("bar", bars, UNIT, segment=0.3)
    for model in (embedded, reinforced):
        model.add(xd.Fixed(lambda p: p[:, 0] == 0), xd.Gravity((1e-3, 0)))
    assert_close(*(run(each, 3, dt=0.1).displacement for each in (embedded, reinforced)), 1e-10)


@pytest.mark.parametrize(
    ("model", "addition", "message"),
    [
        (with_bar(1.2), None, "nodes 19 of embedded bars lie outside"),
        (with_bar(), lambda: xd.Fixed(lambda p: p[:, 0] == 0.9), "nodes 19 are embedded"),
        (solid("hex8"), lambda: xd.Displacement("xmin", x=1), "all at once"),
        (solid("hex8"), lambda: xd.Displacement("xmin", x=1, history=lambda t: t + 1), "a jump"),
    ],
)
def test_bad_input(model, addition, message):
    def attempt():
        model.add(*[addition()] if addition else [])
        run(model, 1)

    with pytest.raises(xd.XdynaError, match=message):
        attempt()


def test_a_checkpoint_knows_whether_bars_are_embedded():
    models = with_bar(), with_bar(embed=False)
    prints = (fingerprint(each, discretise(each), {}, {}, 1) for each in models)
    assert differences(*prints) == "the embedded nodes changed"
