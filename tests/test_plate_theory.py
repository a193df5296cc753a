"""Guided waves and Lamb's problem, against theory."""

import csv
import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xdyna as xd

TURN = 2 * np.pi
STEEL = xd.Elastic(E=200e9, nu=0.3, density=7800)
PLY = xd.Orthotropic(
    E1=140e9, E2=10e9, E3=10e9, nu12=0.3, nu13=0.3, nu23=0.45, G12=5e9, G13=5e9, G23=3.4e9,
    density=1600,
)  # fmt: skip


def solid(nu, density=1.0):
    """With a P speed of 1."""
    return xd.Elastic(E=(1 + nu) * (1 - 2 * nu) / (1 - nu), nu=nu, density=density)


def unit_plate(nu):
    return xd.Plate(solid(nu), 2, units=None)


def shear_speed(nu):
    return np.sqrt((1 - 2 * nu) / (2 - 2 * nu))


def fibres(degrees):
    """Turned from x towards z, in the plane of the plate."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return (c, 0, s), (-s, 0, c)


def laminate(*angles):
    return [(PLY, 1e-3 / len(angles), fibres(angle)) for angle in angles]


def check_row(nu, omega, name, phase, group, verified):
    mode = unit_plate(float(nu)).mode(name, float(omega) / TURN)
    case = "`Plate`: phase and group velocity over the P speed"
    source = "Rayleigh-Lamb roots, computed separately"
    verified(case, source, mode.phase_velocity, float(phase), absolute=1e-5)
    verified(case, source, mode.group_velocity, float(group), absolute=1e-5)


def test_every_row_of_the_reference_table(reference_data, verified):
    with (reference_data / "reference" / "lamb_dispersion.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert rows
    for row in rows:
        check_row(*row, verified)


@pytest.mark.parametrize(
    "row",
    [
        (0.0, 1.5016813, "S0", 1.0, 1.0),
        (0.2, 1.5016813, "S1", 1.417231, 0.07239),
        (0.3, 0.1, "A0", 0.214068, 0.38106),
        (0.3, 0.397657, "S0", 0.897700, 0.88528),
        (0.49, 1.5016813, "A1", 0.143513, 0.13424),
    ],
)
def test_roots_of_the_rayleigh_lamb_equations(row, verified):
    """Quoted from the reference table, lamb_dispersion.csv."""
    check_row(*row, verified)


def test_cutoffs_are_thickness_resonances():
    """A whole number of half wavelengths of a P or S wave spans the thickness."""
    cs = shear_speed(0.3)
    expected = {"S0": 0, "A0": 0, "A1": cs / 4, "S1": 1 / 4, "S2": cs / 2, "A2": 3 * cs / 4}
    assert unit_plate(0.3).cutoffs(0.45) == pytest.approx(expected, rel=1e-12)


def test_a_backward_wave_runs_from_zero_group_velocity_to_the_cutoff():
    plate, low, high = unit_plate(0.3), 0.2, 0.249
    assert [mode.name for mode in plate.modes(high)] == ["S0", "S1", "S2b", "A0", "A1"]
    before, here, after = (plate.mode("S2b", 0.245 + step) for step in (-1e-6, 0, 1e-6))
    slope = TURN * 2e-6 / (after.wavenumber - before.wavenumber)
    assert here.group_velocity == pytest.approx(slope, rel=1e-6)
    assert here.group_velocity < 0 < here.phase_velocity
    while high - low > 1e-12:
        middle = (low + high) / 2
        low, high = (low, middle) if len(plate.modes(middle)) == 5 else (middle, high)
    forward, backward = plate.mode("S1", high), plate.mode("S2b", high)
    assert forward.wavenumber == pytest.approx(backward.wavenumber, rel=1e-4)
    assert 0 < forward.group_velocity < 1e-4
    assert "S2b" not in [mode.name for mode in plate.modes(0.2501)]


@pytest.mark.parametrize("nu", [0, 0.3, 1 / 3])
def test_a_mode_does_not_propagate_at_its_cutoff(nu):
    plate = unit_plate(nu)
    for name in ("A1", "S2"):
        assert name not in [mode.name for mode in plate.modes(plate.cutoffs(1)[name])]


def test_crossing_curves_are_not_mixed():
    """With ν = 0 a plain P wave is a mode. It crosses Lamé's mode, k = q = π/2, at ω = π/2."""
    modes = unit_plate(0).modes(0.25)[:2]
    assert [mode.phase_velocity for mode in modes] == pytest.approx([1, 1], rel=1e-10)
    assert max(mode.group_velocity for mode in modes) == pytest.approx(1, rel=1e-10)


@given(st.floats(-0.5, 0.499), st.floats(0.1, 25))
def test_no_mode_is_missed(nu, shear_wavenumber):
    """Against the cut-offs, and the sign changes of the equations in their textbook form."""
    omega = shear_wavenumber * shear_speed(nu)
    plate = unit_plate(nu)
    modes = plate.modes(omega / TURN)
    net = sum(np.sign(mode.group_velocity) for mode in modes)
    fewest, most = (len(plate.cutoffs(omega / TURN * side)) for side in (0.9999, 1.0001))
    assert fewest <= net <= most
    assert len({mode.name for mode in modes}) == len(modes)
    k = np.linspace(1e-3, 2 * shear_wavenumber + 1, 4001)
    p, q = np.sqrt(omega**2 - k**2 + 0j), np.sqrt(shear_wavenumber**2 - k**2 + 0j)
    for symmetry, (a, b) in {"S": (p, q), "A": (q, p)}.items():
        value = (q**2 - k**2) ** 2 * np.cos(a) * np.sinc(b / np.pi)
        value += 4 * k**2 * a * np.sin(a) * np.cos(b)
        roots = [mode.wavenumber for mode in modes if mode.symmetry == symmetry]
        odd = np.histogram(roots, k)[0] % 2 == 1
        np.testing.assert_array_equal(odd, np.diff(np.sign(value.real)) != 0)


@pytest.mark.parametrize("nu", [0, 0.3, 0.499])
def test_long_waves_follow_thin_plate_theory(nu):
    omega, speed = 1e-8, np.sqrt(solid(nu).E / (1 - nu**2))
    extension, bending = unit_plate(nu).modes(1.01 * omega / TURN)
    assert extension.phase_velocity == pytest.approx(speed, rel=1e-10)
    assert bending.phase_velocity**2 == pytest.approx(1.01 * omega * speed / 3**0.5, rel=1e-6)
    assert bending.group_velocity == pytest.approx(2 * bending.phase_velocity, rel=1e-6)
    assert bending.polarisation == pytest.approx(bending.wavenumber, rel=1e-6)


def test_short_waves_are_rayleigh_waves():
    """For ν = 1/4, cR²/cs² = 2 − 2/√3, and the surface turns backwards on a 0.6813 ellipse."""
    plate = unit_plate(0.25)
    rayleigh = shear_speed(0.25) * np.sqrt(2 - 2 / np.sqrt(3))
    assert plate.rayleigh_velocity == pytest.approx(rayleigh, rel=1e-13)
    for mode in plate.modes(8):
        if mode.name in ("S0", "A0"):
            assert (mode.phase_velocity, mode.group_velocity) == pytest.approx((rayleigh,) * 2)
            assert mode.polarisation == pytest.approx(0.6813, abs=1e-4)
            assert mode.rotation == "retrograde"
    assert plate.mode("A0", 0.01).rotation == "retrograde"


@pytest.mark.parametrize("cuts", [(0.3, 1.4, 0.3), (0.2, 1.1, 0.7)])
@pytest.mark.parametrize("frequency", [1e-4, 0.245, 1.3])
def test_one_layer_cut_into_several(cuts, frequency):
    """The middle layer differs just enough not to be merged with its neighbours."""
    layers = [(solid(0.3, 1 + 1e-11 * (i % 2)), cut) for i, cut in enumerate(cuts)]
    cut, whole = (
        sorted(plate.modes(frequency), key=lambda mode: mode.wavenumber)
        for plate in (xd.Plate.layered(layers, units=None), unit_plate(0.3))
    )
    y = np.linspace(-1, 1, 9)
    for a, b in zip(cut, whole, strict=True):
        assert a.symmetry == (b.symmetry if cuts[0] == cuts[2] else None)
        assert a.name == b.name or a.name[0] == "M"
        assert a.wavenumber == pytest.approx(b.wavenumber, rel=1e-8)
        assert a.group_velocity == pytest.approx(b.group_velocity, rel=1e-8)
        np.testing.assert_allclose(a.displacement(y), b.displacement(y), atol=1e-5)


def laminate_stiffness(angles):
    """The A and D matrices of classical laminate theory, for strains xx, zz and xz."""
    compliance = np.diag([1 / PLY.E1, 1 / PLY.E2, 1 / PLY.G12])
    compliance[0, 1] = compliance[1, 0] = -PLY.nu12 / PLY.E1
    faces, plies = np.linspace(-5e-4, 5e-4, len(angles) + 1), []
    for c, s in zip(np.cos(np.radians(angles)), np.sin(np.radians(angles)), strict=True):
        turn = [
            [c * c, s * s, c * s],
            [s * s, c * c, -c * s],
            [-2 * c * s, 2 * c * s, c * c - s * s],
        ]
        plies.append(np.transpose(turn) @ np.linalg.inv(compliance) @ turn)
    return np.tensordot(np.diff(faces), plies, 1), np.tensordot(np.diff(faces**3) / 3, plies, 1)


@pytest.mark.parametrize("angles", [(0,), (90,), (30,), (0, 90, 0), (0, 45, -45, -45, 45, 0)])
def test_long_waves_follow_laminate_theory(angles, verified):
    (a, d), mass = laminate_stiffness(angles), PLY.density * 1e-3
    modes = {mode.name: mode for mode in xd.Plate.layered(laminate(*angles)).modes(0.1)}
    expected = {"A0": (d[0, 0] / mass * (TURN * 0.1) ** 2) ** 0.25, "S0": np.sqrt(a[0, 0] / mass)}
    if any(angle % 90 for angle in angles):
        expected["SH0"], expected["S0"] = np.sqrt(np.linalg.eigvalsh(a[::2, ::2]) / mass)
    speeds = {name: mode.phase_velocity for name, mode in modes.items()}
    assert speeds.keys() == expected.keys()
    found, theory = [speeds[name] for name in expected], [*expected.values()]
    case = "`Plate.layered`: speeds of long waves"
    verified(case, "laminate theory", found, theory, "m/s", rel=1e-6)


def test_long_waves_in_a_tilted_layer():
    """Turned 30° about z, the layer is free along y and held along z."""
    c2, s2 = 0.75, 0.25
    xx = c2**2 / PLY.E1 + s2**2 / PLY.E2 + c2 * s2 * (1 / PLY.G12 - 2 * PLY.nu12 / PLY.E1)
    xz = c2 * PLY.nu13 / PLY.E1 + s2 * PLY.nu23 / PLY.E2
    speed = (PLY.density * (xx - xz**2 * PLY.E3)) ** -0.5
    assert xd.Plate(PLY, 1e-3, 30).mode("M1", 1).phase_velocity == pytest.approx(speed, rel=1e-9)


@pytest.mark.parametrize(
    ("layers", "frequency"),
    [
        ([(STEEL, 1e-3)], 2.85e6),
        (laminate(0, 45, 0), 1.5e6),
        (laminate(30, 90), 1.5e6),
        ([(PLY, 1e-3, ((1, 1, 1), (0, 1, 0)))], 1e6),
        ([(PLY, 5e-4, 20), (PLY, 5e-4, -20)], 1e6),
        ([(STEEL, 1e-3), (xd.Elastic(E=2e7, nu=0.3, density=50), 2e-2), (STEEL, 1e-3)], 3e4),
    ],
)
def test_surfaces_are_free_and_energy_travels_at_the_group_velocity(layers, frequency):
    plate, omega = xd.Plate.layered(layers), TURN * frequency
    points, weights = np.polynomial.legendre.leggauss(40)
    faces = np.cumsum([0] + [layer[1] for layer in layers]) - plate.thickness / 2
    halves = np.diff(faces)[:, None] / 2
    y, dy = (faces[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel()
    density = np.repeat([layer[0].density for layer in layers], 40)
    for mode in plate.modes(frequency):
        u, stress = mode.displacement(y), mode.stress(y)
        assert abs(mode.stress(faces[[0, -1]])[:, [1, 3, 4]]).max() < 1e-5 * abs(stress).max()
        flux = -dy @ (stress[:, [0, 3, 5]] * (-1j * omega * u).conj()).real.sum(axis=1)
        energy = omega**2 * dy @ (density * (abs(u) ** 2).sum(axis=1))
        assert flux / energy == pytest.approx(mode.group_velocity, rel=1e-8)
        fine = np.append(np.linspace(faces[0], faces[-1], 1001), faces)
        assert 1 - 1e-3 < np.linalg.norm(mode.displacement(fine), axis=1).max() < 1 + 1e-12


def test_cards_are_converted_to_the_plates_units():
    card = xd.material("6061-T6")
    si, mm = (
        xd.Plate(card, 2e-3).mode("A0", 1e5),
        xd.Plate(card, 2, units="g-mm-ms").mode("A0", 100),
    )
    assert mm.wavelength == pytest.approx(1e3 * si.wavelength, rel=1e-10)
    assert mm.stress(1)[0, 0] == pytest.approx(1e-9 * si.stress(1e-3)[0, 0], rel=1e-8)


def test_curves_are_continuous():
    """Each step in k lies between those that the group velocities at its two ends predict."""
    curves = unit_plate(0.3).curves(np.linspace(0.004, 0.4, 100))
    assert set(curves) == {"S0", "A0", "A1", "S1", "S2b", "S2"}
    for branch in curves.values():
        slope = TURN * np.diff(branch.frequency) / np.diff(branch.wavenumber)
        ends = np.sort([branch.group_velocity[:-1], branch.group_velocity[1:]], axis=0)
        assert (ends[0] - 1e-3 < slope).all()
        assert (slope < ends[1] + 1e-3).all()


def test_a_plot_is_not_overwritten(tmp_path):
    plate = xd.Plate(STEEL, 1e-3)
    file = plate.plot(tmp_path / "curves.svg", 1e5)
    assert "A0" in file.read_text()
    with pytest.raises(xd.XdynaError, match="overwrite=True"):
        plate.plot(file, 1e5)


def by_wavenumbers(nu, x, count, dt):
    """A tone burst's response from the plane-wave solution, damped by exp(−ηt) and then undamped.

    The sum over k stands for a row of forces, too far apart for the others to be heard.
    """
    t, eta, shear = dt * np.arange(count), 14 / (count * dt), shear_speed(nu) ** 2
    force = np.where(t < 4, np.sin(np.pi * t / 4) ** 2 * np.sin(TURN * t), 0)
    s = eta + 1j * TURN * np.fft.rfftfreq(count, dt)[: count // 4, None]
    k = TURN / 25 * np.arange(3000)
    alpha, beta = np.sqrt(k**2 + s**2), np.sqrt(k**2 + s**2 / shear)
    rayleigh = shear * ((k**2 + beta**2) ** 2 - 4 * k**2 * alpha * beta)
    window = np.where(k > 0, 2, 1) / 25 * np.exp(-((k / k[-1] * 1.6) ** 8))
    along = k * (k**2 + beta**2 - 2 * alpha * beta) / rayleigh @ (window * np.sin(k * x))
    up = -alpha * s**2 / shear / rayleigh @ (window * np.cos(k * x))
    spectrum = np.fft.rfft(force * np.exp(-eta * t))[: count // 4] * [along, up]
    return t, (np.fft.irfft(spectrum, count) * np.exp(eta * t)).T


@pytest.mark.parametrize("nu", [0, 0.3])
def test_the_half_plane_against_a_sum_of_plane_waves(nu, verified):
    t, expected = (each[:640] for each in by_wavenumbers(nu, 2, 2048, 1 / 64))
    found = xd.half_plane_response(solid(nu), [2, -2], t, xd.tone_burst(1, 4), units=None)
    case = "`half_plane_response`: displacement"
    verified(case, "a damped sum of plane waves", found[:, 0], expected, peak=1e-4)
    np.testing.assert_array_equal(found[:, 1], found[:, 0] * [-1, 1])


@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_a_held_force_tends_to_flamants_solution(plane):
    young, nu = (STEEL.E / (1 - 0.3**2), 0.3 / 0.7) if plane == "strain" else (STEEL.E, 0.3)
    early, late = xd.half_plane_response(STEEL, [1, 3], [1e-4, 10], None, plane)
    assert not early.any()
    assert late[:, 0] * young == pytest.approx(-(1 - nu) / 2, rel=1e-5)
    assert (late[1, 1] - late[0, 1]) * young == pytest.approx(2 / np.pi * np.log(3), rel=1e-5)


def test_a_history_too_abrupt_for_the_half_plane_warns():
    with pytest.warns(xd.XdynaWarning, match="Smooth the history"):
        xd.half_plane_response(STEEL, 1, np.linspace(0, 1, 5000), xd.tone_burst(1e5, 1e4))


PLATE = xd.Plate(STEEL, 1e-3)
BAD = {
    "thickness must be above 0": lambda: xd.Plate(STEEL, 0),
    "made of Elastic": lambda: xd.Plate(xd.material("C30-37"), 1),
    "Only an Orthotropic": lambda: xd.Plate(STEEL, 1, 45),
    "physical units": lambda: xd.Plate(dataclasses.replace(STEEL, units="SI"), 1, units=None),
    "layers must be": lambda: xd.Plate.layered([STEEL, 1]),
    "one isotropic layer": lambda: xd.Plate(PLY, 1).rayleigh_velocity,
    "Choose from 'S0', 'A0'": lambda: PLATE.mode("A1", 1e5),
    "frequency must be a finite": lambda: PLATE.modes(np.nan),
    "too low": lambda: PLATE.modes(1e-6),
    "too many wavelengths": lambda: PLATE.modes(1e30),
    "starts above 0 and rises": lambda: PLATE.curves([0, 1e5]),
    "mid-plane": lambda: PLATE.mode("S0", 1e5).displacement([1e-3]),
    "ends in .png": lambda: PLATE.plot("curves.txt", 1e6),
    "must be isotropic": lambda: xd.half_plane_response(PLY, 1, [1], None),
    "Leave out 0": lambda: xd.half_plane_response(STEEL, [0, 1], [1], None),
    "times from 0 up": lambda: xd.half_plane_response(STEEL, 1, [-1], None),
    "no plane": lambda: xd.half_plane_response(STEEL, 1, [1], None, "shell"),
    "A history is ramp": lambda: xd.half_plane_response(STEEL, 1, [1], [1]),
    "not finite": lambda: xd.half_plane_response(STEEL, 1, [1], jnp.log),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(xd.XdynaError, match=message):
        BAD[message]()
