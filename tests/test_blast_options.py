"""CONWEP's ground, negative phase, equivalence and shielding, against charts and geometry."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import STEEL, assert_close, distorted, run
from scipy.integrate import quad
from test_blast import CLOSE_IN, SYSTEMS, blended, block

import xdyna as xd
from xdyna.loads import face, mach_stem, pulse, suction
from xdyna.loads.kingery_bulmash import Charge
from xdyna.loads.shielding import Obstacles
from xdyna.mesh.selection import select_faces
from xdyna.solver.discretise import discretise

ONE_KILOGRAM = Charge(1, 1)
HEAVY = xd.Elastic(E=1e10, nu=0.3, density=1e7, units="SI")


def blocks(*boxes, units="SI"):
    """One cell for each (origin, size). Region "xmin0" is a side of the first, and so on."""
    d, metre = len(boxes[0][0]), SYSTEMS[units][1]
    meshes = [(xd.box if d == 3 else xd.rectangle)(size, 1, origin) for origin, size in boxes]
    (kind,) = meshes[0].cells
    mesh = xd.Mesh(
        np.concatenate([m.points for m in meshes]) / metre,
        {kind: np.concatenate([m.cells[kind] + k * 2**d for k, m in enumerate(meshes)])},
        regions={
            f"{name}{k}": region.nodes + k * 2**d
            for k, m in enumerate(meshes)
            for name, region in m.regions.items()
        },
    )
    model = xd.Model(mesh, units=units)
    model.part("all", HEAVY)
    return model


def wall(reach, level):
    """A small face, "xmin0", that looks towards the origin from (reach, 0, level)."""
    return blocks(((reach, -0.01, level - 0.01), 0.02))


def prepared(model, *arguments, **options):
    """The loading and its pulses, without stepping."""
    model.add(xd.Conwep(*arguments, **options))
    loading = discretise(model).loadings[-1]
    return loading, loading.batch.data[1]


def delivered(pulses):
    return sum(map(pulse.impulse, pulses))


def test_a_closed_cube_gains_the_sum_of_its_six_faces_impulses():
    """The region names a volume. Newton's second law, with the blend on each face."""
    cube, at = xd.box(0.05, 1, -0.025), np.array([1.0, 2, 3])
    model = xd.Model(xd.Mesh(cube.points, cube.cells, regions={"cube": np.arange(8)}))
    model.part("cube", xd.Elastic(E=1e12, nu=0.3, density=1e7))
    expected = np.zeros(3)
    for normal in np.concatenate([np.eye(3), -np.eye(3)]):
        distance = np.linalg.norm(at - 0.025 * normal)
        degrees = np.degrees(np.arccos((at - 0.025 * normal) @ normal / distance))
        expected -= normal * blended(xd.blast(10, distance), degrees)
    assert "6 faces (3 turned away)" in prepared(model, "cube", 10, at)[0].summary
    assert_close(run(model, 0.012).velocity.mean(axis=0) * 1e7 * 0.05, expected, 1e-4)


def test_a_volume_region_is_loaded_on_its_outer_faces_only():
    whole = xd.box((3, 2, 2), (3, 2, 2))
    regions = {"end": lambda p: p[:, 0] <= 1}
    for region, count in (("all", 32), ("end", 12)):
        model = xd.Model(xd.Mesh(whole.points, whole.cells, regions=regions))
        model.part("all", STEEL)
        assert len(prepared(model, region, 10, (-5, 1, 1))[0].batch.cells) == count


# The negative phase


def test_friedlanders_tail_has_its_closed_form_impulse():
    """Beyond s = 1, the integral of (1 − s) exp(−bs) is −exp(−b)/b²."""
    _, (wave,) = prepared(wall(5, 0), "xmin0", 1, (0, 0, 0), negative_phase="friedlander")
    b, width = wave.decays[1][0], wave.duration[0] / 50
    starts = wave.arrival + wave.duration + width * np.arange(2000)
    expected = -wave.peaks[1][0] * wave.duration[0] * np.exp(-b) / b**2
    assert float(pulse.mean(wave, starts, width).sum()) * width == pytest.approx(expected, rel=1e-3)


@given(st.floats(0.003, 3), st.floats(0, 1))
def test_step_means_of_suction_add_up_to_its_impulse_whatever_the_step(width, phase):
    starts = (np.arange(400) - phase) * width
    means = suction.mean(np.float32(starts), np.float32(width))
    area = quad(lambda s: 6.75 * s * (1 - s) ** 2, 0, 1)[0]
    assert means.sum() * width == pytest.approx(area, rel=1e-4)
    assert 0 <= means.min() <= means.max() <= 1


@pytest.mark.parametrize(
    ("z", "kilopascals", "impulse"), [(1, 93.9, 351), (3, 24.5, 134), (10, 7.47, 43.8)]
)
def test_suction_against_the_ufc_chart(z, kilopascals, impulse, verified):
    """UFC 3-340-02 by OpenRadioss's tables, from which Rigby's fits differ by 22 % and 14 %."""
    wave = xd.blast(1000, 10 * z)
    case, source = "Reflected suction: peak", "UFC 3-340-02, second hand"
    verified(case, source, wave.reflected_suction, 1e3 * kilopascals, "Pa", rel=0.22)
    case = "Reflected suction: impulse"
    verified(case, source, wave.reflected_suction_impulse, 10 * impulse, "Pa s", rel=0.14)


@pytest.mark.parametrize(("burst", "milliseconds"), [("air", 11.0), ("surface", 13.9)])
def test_suction_lasts_as_long_as_rigbys_separate_fit_says(burst, milliseconds):
    """His constant for Z > 2.9; it is not used, and the chart's 14 % on impulse applies."""
    wave = xd.blast(8, [6, 10], burst)
    assert wave.reflected_suction_duration == pytest.approx(2e-3 * milliseconds, rel=0.14)


def test_a_free_block_loses_the_impulse_of_the_suction():
    model, wave = block(d=2), xd.blast(10, 5)
    model.add(xd.Conwep("ymax", 10, (0, 5), negative_phase=True), xd.Probe("mid", (0, -0.025)))
    result = run(model, 0.04)
    momentum = -result.probes["mid"].velocity[:, 1] * 1e7 * 0.05
    s = np.clip(
        (result.time - wave.arrival - wave.duration) / wave.reflected_suction_duration, 0, 1
    )
    lost = wave.reflected_suction_impulse * (6 * s**2 - 8 * s**3 + 3 * s**4)  # ∫ of the cubic
    assert s[-1] == 1
    assert_close(momentum[s > 0], (wave.reflected_impulse - lost)[s > 0], 5e-4)


@pytest.mark.parametrize("ground", [None, -0.3])
def test_suction_never_exceeds_an_atmosphere_and_keeps_its_impulse(ground):
    """At 60° the weights add up to 1.25, and the reflected wave's suction comes on top."""
    at = 0.4 * np.array([np.sqrt(0.75), 0, 0.5])
    _, pulses = prepared(block(), "zmax", 1, at, negative_phase=True, ground=ground)
    assert sum(each.suction for each in pulses) == pytest.approx(101_325)
    wave = xd.blast(1, 0.4)
    expected = wave.incident_suction_impulse + wave.reflected_suction_impulse / 4
    assert 9 / 16 * pulses[0].suction * pulses[0].suction_duration == pytest.approx(expected)


def test_the_default_kernel_has_one_pulse_and_no_suction():
    _, (only,) = prepared(block(), "zmax", 1, (0, 0, 2))
    assert only.suction is None


# Equivalence


def test_one_factor_is_a_change_of_mass():
    assert xd.blast(10, 5, equivalence=1.5) == xd.blast(15, 5)


@pytest.mark.filterwarnings(CLOSE_IN, "ignore:.*scaled distance beyond")
@given(st.floats(0.1, 40), st.floats(0.3, 3), st.floats(0.3, 3))
def test_two_factors_each_set_their_own_quantity(distance, for_pressure, for_impulse):
    wave = xd.blast(1, distance, equivalence=(for_pressure, for_impulse))
    strong, long = xd.blast(for_pressure, distance), xd.blast(for_impulse, distance)
    assert (wave.arrival, wave.reflected_pressure) == (strong.arrival, strong.reflected_pressure)
    for side in ("incident", "reflected"):
        peak, b = getattr(wave, f"{side}_pressure"), getattr(wave, f"{side}_decay")
        area = quad(lambda tau, b=b: (1 - tau) * np.exp(-b * tau), 0, 1)[0]
        assert peak * wave.duration * area == pytest.approx(getattr(long, f"{side}_impulse"))
        assert b > -1


def test_the_load_takes_both_factors():
    loading, pulses = prepared(block(), "zmax", 10, (0, 0, 5), equivalence=(1.4, 1.2))
    assert sum(pulses[0].peaks) == pytest.approx(xd.blast(14, 5).reflected_pressure)
    assert delivered(pulses) == pytest.approx(xd.blast(12, 5).reflected_impulse)
    assert "14 kg of TNT (12 kg for impulse)" in loading.summary


# The ground


@pytest.mark.parametrize(
    ("height", "degrees", "kilopascals", "impulse"),
    [(0.7537, 60, 1410, 260), (1.19, 70, 118, 107), (2.102, 50, 255, 129)],
)
def test_the_stem_has_the_charted_strength(height, degrees, kilopascals, impulse):
    """UFC 3-340-02 figures 2-9 and 2-10 by OpenRadioss's tables, scaled to 1000 kg."""
    reach = np.array([10 * height * np.tan(np.radians(degrees))])
    stem = mach_stem.wave(Charge(1000, 1000), 10 * height, reach)
    assert stem.incident_pressure == pytest.approx(1e3 * kilopascals)
    assert stem.incident_impulse == pytest.approx(10 * impulse)


def test_a_wall_under_the_triple_point_reflects_the_stem_head_on():
    """118 kPa from figure 2-9, and Rankine-Hugoniot reflection, which the fits meet to 1.6 %."""
    reach, side_on, air = 1.19 * np.tan(np.radians(70)), 118e3, 101_325
    loading, (stem,) = prepared(wall(reach, 0.1), "xmin0", 1, (0, 0, 1.19), ground=0)
    reflected = 2 * side_on * (7 * air + 4 * side_on) / (7 * air + side_on)
    assert sum(stem.peaks) == pytest.approx(reflected, rel=0.016)
    slant = np.hypot(reach, 1.19)
    assert xd.blast(1, slant, "surface").arrival < loading.starts < xd.blast(1, slant).arrival
    assert "1 under the Mach stem" in loading.summary
    assert not loading.cautions


def test_the_triple_point_is_at_its_charted_height():
    """Figure 2-13: 1.19 at a range of 4.76, for a burst at 1.19; scaled to 8 kg."""
    under, doubtful = mach_stem.covers(8, 2.38, np.full(2, 9.52), np.array([2.37, 2.39]))
    assert under.tolist() == [True, False]
    assert not doubtful.any()


def test_above_the_triple_point_an_image_charge_adds_its_wave():
    loading, pulses = prepared(wall(4, 5), "xmin0", 10, (0, 0, 3), ground=0, time=0.5)
    for found, rise in zip(pulses, (2, 8), strict=True):
        wave = xd.blast(10, np.hypot(4, rise))
        assert found.arrival == pytest.approx(wave.arrival)
        assert pulse.impulse(found) == pytest.approx(blended(wave, np.degrees(np.arctan2(rise, 4))))
    assert loading.starts == pytest.approx(0.5 + pulses[0].arrival[0])


def test_a_slab_flush_with_the_ground_reflects_the_wave_once():
    loading, pulses = prepared(block(), "all", 10, (0, 0, 5), ground=0)
    assert delivered(pulses).sum() == pytest.approx(xd.blast(10, 5).reflected_impulse)
    assert "5 in the ground and unloaded" in loading.summary


def test_unloaded_faces_do_not_set_the_first_arrival():
    model = blocks(((0, -1), 0.5), ((4, 0), 0.5))
    loading, _ = prepared(model, "all", 10, (0, 3), ground=0)
    assert "5 in the ground and unloaded" in loading.summary  # the second's underside too
    assert loading.starts > xd.blast(10, 4.5).arrival


@given(st.floats(-1.2, 1.2), st.floats(-1, 1.5), st.floats(-1.5, 1))
def test_the_ground_never_lessens_the_load(log_height, log_reach, log_level):
    at, box = (0, 10**log_height), ((10**log_reach, 10**log_level), 0.01)
    _, free = prepared(blocks(box), "all", 1, at)
    _, pulses = prepared(blocks(box), "all", 1, at, ground=0)
    assert (delivered(pulses) >= delivered(free) * (1 - 1e-12)).all()
    assert (sum(pulses[0].peaks) >= sum(free[0].peaks) * (1 - 1e-12)).all()
    assert (pulses[0].arrival <= free[0].arrival).all()


@pytest.mark.filterwarnings(CLOSE_IN, "ignore:.*scaled distance beyond")
@pytest.mark.parametrize("height", np.geomspace(0.06, 20, 9))
def test_the_stem_is_never_wild(height):
    """On the ground, no angle gives more than normal reflection at the height of burst."""
    reach = height * np.geomspace(mach_stem.ONSET, 300, 200)
    stem, beneath = mach_stem.wave(ONE_KILOGRAM, height, reach), xd.blast(1, height)
    surface = xd.blast(1, np.hypot(reach, height), "surface")
    for k in ("pressure", "impulse"):
        side_on, reflected = getattr(stem, f"incident_{k}"), getattr(stem, f"reflected_{k}")
        assert (getattr(surface, f"incident_{k}") <= side_on).all()
        assert (side_on <= getattr(beneath, f"reflected_{k}")).all()
        assert (side_on < reflected).all()
    assert (np.diff(stem.arrival) > 0).all()


def test_far_from_a_low_charge_the_stem_is_a_surface_burst():
    loading, pulses = prepared(wall(20, 1), "xmin0", 1, (0, 0, 0.2), ground=0)
    surface = xd.blast(1, 20, "surface")
    assert surface.reflected_impulse <= delivered(pulses) < 1.05 * surface.reflected_impulse
    assert loading.starts == pytest.approx(surface.arrival, rel=1e-3)
    (caution,) = loading.cautions
    assert "1 face(s) out of the range of the charts" in caution


def yard(units="SI", **options):
    """In 2D: a low block under the stem, one hidden behind it, one high up and one buried."""
    kg, m, _ = SYSTEMS[units]
    origins = [(5, 0), (6, 0), (2, 3), (3, -1)]
    model = blocks(*((origin, 0.5) for origin in origins), units=units)
    every = {"ground": 0, "negative_phase": True, "equivalence": (1.3, 1.1), "shielding": True}
    return model, *prepared(model, "all", 2 / kg, (0, 1 / m), **every | options)


def test_units_and_a_tilted_ground_change_nothing():
    model, loading, pulses = yard()
    expected = delivered(pulses)
    assert delivered(yard("g-mm-ms")[2]) == pytest.approx(expected / 1e3)
    turn, shift = np.array([[0.6, 0.8], [-0.8, 0.6]]), np.array([300.0, -70])
    tilted = xd.Model(xd.Mesh(model.mesh.points @ turn + shift, model.mesh.cells))
    tilted.part("all", HEAVY)
    options = {"ground": (shift, 3 * turn[1]), "equivalence": (1.3, 1.1), "shielding": True}
    turned, pulses = prepared(tilted, "all", 2, turn[1] + shift, **options)
    assert delivered(pulses) == pytest.approx(expected)
    assert turned.starts == pytest.approx(loading.starts)


@pytest.mark.parametrize("options", [{"backend": "xla"}, {"precision": "single", "devices": 2}])
@pytest.mark.long
def test_every_option_on_both_back_ends_precisions_and_two_devices(options):
    """Each free block gains its faces' impulses, less their suctions'."""
    model, loading, pulses = yard()
    assert len(pulses) == 2
    net = delivered(pulses) - sum(9 / 16 * each.suction * each.suction_duration for each in pulses)
    edges = np.diff(model.mesh.points[loading.batch.nodes], axis=1)[:, 0]
    expected = np.zeros((4, 2))
    np.add.at(expected, loading.batch.cells, net[:, None] * edges[:, ::-1] * (-1, 1))
    with pytest.warns(xd.XdynaWarning, match="out of the range of the charts") as seen:
        velocity = run(model, 0.05, dt=1e-3, **options).velocity
    assert len(seen) == 1  # the hidden block lies beyond 80°
    assert_close(velocity.reshape(4, 4, 2).mean(axis=1) * 1e7 * 0.25, expected, 1e-4)


# Shielding


@pytest.mark.parametrize("d", [2, 3])
def test_a_hidden_face_gets_the_side_on_wave(d):
    """The screen is not in the loaded region, and the third block stands clear of its shadow."""
    corners = [(5, -0.05, -0.05), (3, -0.05, -0.05), (5, 0.95, -0.05)]
    model = blocks(*((corner[:d], 0.1) for corner in corners))
    loading, pulses = prepared(model, lambda p: p[:, 0] == 5, 10, (0,) * d, shielding=True)
    beside = blended(xd.blast(10, np.hypot(5, 1)), np.degrees(np.arctan(0.2)))
    assert delivered(pulses) == pytest.approx([xd.blast(10, 5).incident_impulse, beside])
    assert "(0 turned away, 1 shielded)" in loading.summary


@pytest.mark.parametrize(
    ("screen", "hidden"), [((3, 4.4), [1, 0]), ((3, 2.9), [0, 1]), ((0.7, 1.4), [0, 1])]
)
def test_each_wave_is_traced_along_its_own_path(screen, hidden):
    """From (0, 3) to (4, 5): straight, or by way of the ground at x = 1.5."""
    model = blocks(((4, 4.99), 0.02), (screen, 0.2))
    _, pulses = prepared(model, "xmin0", 10, (0, 3), ground=0, shielding=True)
    assert [each.peaks[1][0] == 0 for each in pulses] == hidden


def test_a_low_wall_shields_from_the_stem():
    assert "1 shielded" in yard()[1].summary


def obstacles(mesh):
    outer = select_faces(mesh, "all").nodes
    return Obstacles(mesh.points[outer], face.centres(mesh.points, outer))


@pytest.mark.parametrize("collapsed", [False, True])
def test_no_path_slips_between_faces(collapsed):
    """Out of a closed, warped surface, through its very nodes; also with faces as triangles."""
    mesh = distorted(xd.box(1, 5, -0.5), boundary=True)
    outer = select_faces(mesh, "all").nodes
    if collapsed:
        outer = np.concatenate([outer[:, [0, 1, 2, 2]], outer[:, [0, 2, 3, 3]]])
    corners, centres = mesh.points[outer], face.centres(mesh.points, outer)
    ends = np.concatenate([corners[:, 0], (corners[:, 0] + corners[:, 1]) / 2, centres])
    surface = Obstacles(corners, centres)
    assert surface.block(0 * ends, 2 * ends).all()
    assert not surface.block(centres, 2 * centres).any()


def test_the_shadow_of_a_plate_on_100_000_faces_is_exact_and_takes_little_memory():
    """By similar triangles. A table of every path against every face would take 10 GB."""
    floor, plate = xd.box((8, 8, 0.1), (224, 224, 1), (-4, -4, -0.1)), xd.box(1, 1, (-0.5, -0.5, 1))
    cells = np.concatenate([floor.cells["hex8"], plate.cells["hex8"] + len(floor.points)])
    mesh = xd.Mesh(np.concatenate([floor.points, plate.points]), {"hex8": cells})
    centres = face.centres(floor.points, select_faces(floor, "zmax").nodes)
    tracemalloc.start()
    hidden = obstacles(mesh).block(centres, np.broadcast_to((0, 0, 4.0), centres.shape))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (hidden == (abs(centres).max(axis=1) < 1)).all()
    assert peak < 2e8


BAD = {
    "already include the ground": {"ground": -1, "burst": "surface"},
    "not clear of the ground": {"ground": 4.99},
    "height of -1 m": {"ground": 6},
    "none would be loaded": {"ground": 1},
    "height along the last axis": {"ground": (0, 0, 0)},
    "vector that is not zero": {"ground": ((0, 0, 0), (0, 0, 0))},
    "3 components in a 3D model": {"ground": ((0, 0), (0, 1))},
    "one factor above 0": {"equivalence": (1, 0)},
    "or two as": {"equivalence": (1, 1, 1)},
    "only finite numbers": {"equivalence": "C4"},
    "faces lie inside it": {"equivalence": (1, 1e6)},
    "negative_phase must be True or False": {"negative_phase": 1},
    "shielding must be True or False": {"shielding": "yes"},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(xd.XdynaError, match=message):
        prepared(block(), "zmax", 10, (0, 0, 5), **BAD[message])
