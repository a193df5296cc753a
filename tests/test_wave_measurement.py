"""Histories for waves, and measuring waves on lines of probes.

Synthetic fields are sums of exact waves, so the expected values are those that made them.
"""

import csv
import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import assert_close

import xdyna as xd
from xdyna.cli import main
from xdyna.io.result import ProbeRecord
from xdyna.loads import history, sampling
from xdyna.solver.discretise import discretise

NU = 0.35
LAYER = xd.Elastic(E=(1 + NU) * (1 - 2 * NU) / (1 - NU), nu=NU, density=1)
PLATE = xd.Plate(LAYER, 2, units=None)
OMEGA = 0.397657
F = OMEGA / (2 * np.pi)
X, TIME = np.linspace(0, 20, 41), np.arange(0, 300, 0.5)
S0, A0 = PLATE.mode("S0", F), PLATE.mode("A0", F)


def packet(k, speed, surface, arrives=110, time=TIME, sign=1):
    """Under a Gaussian that travels at `speed`, so that dk/dω is exactly 1/speed."""
    t, x = time[:, None], sign * (X - 10)
    wave = np.exp(1j * (k * x - OMEGA * t) - ((t - arrives - x / speed) / 16) ** 2)
    return (wave[..., None] * np.multiply(surface, (sign, 1))).real


def of_mode(mode, size=1.0, **options):
    surface = size * mode.displacement(1)[0, :2]
    return packet(mode.wavenumber, mode.group_velocity, surface, **options)


def steady(k, surface=(1, 0.5j), growth=0.0):
    t = TIME[:, None]
    return ((np.exp(1j * (k * X - OMEGA * t)) * (1 + growth * t))[..., None] * surface).real


def recorded(symmetric, antisymmetric=0, time=TIME, x=X, axes=((1, 0), (0, 1))):
    """A result whose plate runs along axes[0], and has its top towards axes[1]."""
    axes, probes = np.array(axes, float), {}
    for name, side in (("top", 1), ("bottom", -1)):
        motion = (symmetric + side * antisymmetric) * (1, side) @ axes
        probes[name] = ProbeRecord(np.c_[x, side + 0 * x] @ axes, motion, None, None)
    blank = dict.fromkeys(field.name for field in dataclasses.fields(xd.Result))
    points = np.concatenate([probe.at for probe in probes.values()])
    return xd.Result(**blank | {"time": time, "probes": probes, "points": points})


def both(*motions, **options):
    return xd.Wavefield(recorded(*motions, **options), "top", "bottom", plate=PLATE)


def single(motion, **options):
    return xd.Wavefield(recorded(motion), "top", **options)


def test_histories_follow_their_definitions():
    with jax.enable_x64():
        t = np.linspace(0, 10, 2001)
        ricker, chirp, harmonic = (
            np.asarray(history.as_pytree(each)(t))
            for each in (xd.ricker(0.5), xd.chirp(1, 3, 8), xd.harmonic(2))
        )
        assert float(xd.ricker(1, 2)(2 + 0.5**0.5 / np.pi)) == pytest.approx(0, abs=1e-14)
    assert (t[ricker.argmax()], ricker.min()) == pytest.approx((3, -2 * np.exp(-1.5)), rel=1e-4)
    flat = (t > 0.8) & (t < 7.2)
    assert chirp[flat] == pytest.approx(np.sin(2 * np.pi * (t + t**2 / 8))[flat])
    assert not chirp[t >= 8].any()
    assert harmonic[t > 1.5] == pytest.approx(np.sin(4 * np.pi * t[t > 1.5]))
    assert max(abs(ricker[0]), abs(chirp[1]), abs(harmonic[1])) < 1e-6


@pytest.mark.parametrize(
    ("signal", "centre", "highest"),
    [
        (xd.tone_burst(2, 5), 2, 2.6),
        (xd.ricker(1), 1.06, 2.05),  # 8/(3√2π), and where f² exp(1 − f²) is 0.17
        (xd.chirp(1, 3, 30), 2, 3),
        (xd.harmonic(2), 2, 2),
        (lambda t: 5 + jnp.sin(4 * np.pi * t), 2, 2),
        (None, None, None),
        (xd.ramp(1), None, None),
        (xd.curve([0, 1, 2], [0, 1, 0]), None, None),
        (xd.curve([0, 1, 2], [0, 0, 1]), None, None),
        (lambda t: (1 - t) * jnp.exp(-t), None, None),
    ],
)
def test_band(signal, centre, highest):
    with jax.enable_x64():
        found = sampling.band(history.as_pytree(signal), 0.01, 50)
    assert found == (centre and pytest.approx((centre, highest), rel=0.02))


@pytest.mark.parametrize(
    "axes", [((1, 0), (0, 1)), ((-0.6, 0.8), (-0.8, -0.6)), ((0.6, 0.8, 0), (0, 0, -1))]
)
@pytest.mark.parametrize("bottom", ["bottom", None])
def test_two_modes_and_their_echoes(axes, bottom):
    symmetric = of_mode(S0) + of_mode(S0, 0.3j, sign=-1, arrives=150)
    antisymmetric = of_mode(A0, 2) + of_mode(A0, 0.002, sign=-1, arrives=140)
    field = xd.Wavefield(recorded(symmetric, antisymmetric, axes=axes), "top", bottom, plate=PLATE)
    for wave, mode, echo in zip(field.waves(F), (A0, S0), (0.001, 0.3), strict=True):
        assert (wave.name, wave.rotation) == (mode.name, mode.rotation)
        for name in ("phase_velocity", "group_velocity", "polarisation"):
            assert getattr(wave, name) == pytest.approx(getattr(mode, name), rel=1e-5)
        assert wave.backward / wave.forward == pytest.approx(echo, rel=1e-5)
    # The transform of the Gaussian is 16 √π, of which half is at positive frequencies.
    assert wave.forward == pytest.approx(8 * np.pi**0.5 * abs(S0.displacement(1)).max(), rel=1e-5)
    if bottom:
        assert_close(field.symmetric.displacement, symmetric, 1e-12)
        assert_close(field.antisymmetric.displacement, antisymmetric, 1e-12)


def test_the_records_give_the_wavenumber_even_at_uneven_times():
    time = np.cumsum(np.random.default_rng(0).uniform(0.3, 0.9, 500))
    time = np.append(time, time[-1] + 1e-9)
    wave = both(packet(0.49, 0.7, (1, 0.3j), time=time), time=time).wave("S0", F)
    assert (wave.wavenumber, wave.group_velocity) == pytest.approx((0.49, 0.7), rel=1e-5)


@settings(max_examples=12)
@given(st.floats(0.5, 2), st.floats(0.05, 2), st.floats(0, 3), st.floats(-12, 6))
def test_any_two_steady_waves_are_resolved(k, gap, echo, exponent):
    """Fourier's transform needs a gap of 0.3 on this line."""
    motion = steady(k) + echo * steady(-k, (-1, 0.5j)) + steady(k + gap, (0.2j, 0.7)) + 3
    waves = single(10**exponent * motion).waves(F, steady=True, window=(100, 170), slowest=0.1)
    first, second = sorted(waves, key=lambda wave: wave.wavenumber)
    assert (first.wavenumber, second.wavenumber) == pytest.approx((k, k + gap), rel=1e-5)
    sizes = np.array([first.forward, first.backward, second.forward]) / 10**exponent
    assert sizes == pytest.approx([1, echo, 0.7], abs=1e-5)
    assert (first.rotation, second.rotation) == ("retrograde", "prograde")
    assert first.group_velocity is None
    assert np.ptp(first.ellipse(101), axis=0) @ (1, -2) == pytest.approx(0, abs=first.forward / 99)


def test_noise_near_fields_and_spreading_add_no_waves():
    noise = np.random.default_rng(1).normal(0, 0.02, (len(TIME), len(X), 2))
    spreading = steady(1.2) * np.sqrt(20 / (10 + X))[:, None]
    for motion in (steady(1.2) + noise, steady(1.2) + 5 * steady(1.5j), spreading):
        (wave,) = single(motion).waves(F, steady=True, slowest=0.3)
        assert wave.wavenumber == pytest.approx(1.2, rel=1e-3)


def test_spectrum_and_plots(tmp_path):
    field = single(of_mode(A0, sign=-1), plate=PLATE, symmetry="A")
    frequencies, wavenumbers, amplitude = field.spectrum()
    i, j = np.unravel_index(amplitude.argmax(), amplitude.shape)
    assert (frequencies[i], wavenumbers[j]) == pytest.approx((F, -A0.wavenumber), rel=0.02)
    (path := tmp_path / "a.svg").write_text("mine")
    for plot in (field.plot_spectrum, functools.partial(field.plot_ellipses, field.waves(F))):
        with pytest.raises(xd.XdynaError, match="already exists"):
            plot(path)
    assert "retrograde" in plot(path, overwrite=True).read_text()


def scattered():
    gains = 1 + np.random.default_rng(2).normal(0, 0.1, (len(X), 1))
    return both(of_mode(S0) * gains).wave("S0", F)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda: both(of_mode(S0, arrives=255)).wave("S0", F), "cut off"),
        (lambda: both(of_mode(S0)).wave("S0", F, window=(80, 300)), "cut off"),
        (lambda: both(steady(S0.wavenumber)).wave("S0", F), "steady=True"),
        (lambda: both(steady(0.48, growth=0.01)).wave("S0", F, steady=True), "not steady"),
        (lambda: both(steady(0.48)).wave("S0", 1.01 * F, steady=True), "not steady"),
        (lambda: both(steady(0.52)).wave("S0", F, steady=True), "name is a guess"),
        (lambda: single(of_mode(S0)).waves(F), "Give plate= or slowest="),
        (lambda: single(steady(0.1)).waves(F, steady=True, slowest=1), "longer line"),
        (scattered, "fits poorly"),
    ],
)
def test_doubts(measure, message):
    with pytest.warns(xd.XdynaWarning) as caught:
        measure()
    assert any(message in str(each.message) for each in caught)


def test_modes_too_close_to_tell_apart():
    """S0 and A0 both tend to the Rayleigh wave."""
    plate = xd.Plate(LAYER, 10, units=None)
    field = single(steady(plate.mode("A0", F).wavenumber), plate=plate)
    with pytest.warns(xd.XdynaWarning, match="cannot be told from S0"):
        field.wave("A0", F, steady=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: both(of_mode(S0)).wave("A0", F), "A0 is not in the records"),
        (lambda: both(of_mode(S0, arrives=280)).wave("S0", F), "passes the whole line"),
        (lambda: both(of_mode(S0)).wave("S1", F), "No mode 'S1'"),
        (lambda: both(of_mode(S0)).wave("S0", 3 * F), "no motion to speak of"),
        (lambda: both(0 * of_mode(S0)).wave("S0", F), "no motion to speak of"),
        (lambda: both(0 * of_mode(S0)).spectrum(), "do not move"),
        (lambda: both(of_mode(S0), x=6 * X).wave("A0", F), "aliasing"),
        (lambda: both(of_mode(S0)).waves(1), "samples a period"),
        (lambda: both(of_mode(S0)).waves(-1), "frequency must be above 0"),
        (lambda: both(of_mode(S0)).waves(F, window=(0, 30)), "Widen it"),
        (lambda: both(of_mode(S0)).waves(F, window=(0, 400)), "within the record"),
        (lambda: both(of_mode(S0), x=X**2), "not evenly spaced"),
        (lambda: both(of_mode(S0)[:, :5], x=X[:5]), "8 or more points"),
        (lambda: both(of_mode(S0)).plot_ellipses([], "a.png"), "list of waves"),
        (lambda: single(of_mode(S0)).symmetric, "both surfaces"),
        (lambda: single(of_mode(S0)).wave("S0", F), "Give plate="),
        (lambda: single(of_mode(S0), bottom="top"), "straight below"),
        (lambda: single(of_mode(S0), bottom="botom"), "Did you mean 'bottom'"),
        (lambda: single(of_mode(S0), normal=(1, 1)), "right angles"),
        (lambda: single(of_mode(S0), symmetry="B"), "no symmetry"),
        (lambda: xd.Wavefield("a.vtkhdf", "top"), "Result"),
        (lambda: xd.line((0, 0), (0, 0), 9), "different points"),
        (lambda: xd.line((0, 0), (1, 0, 0), 9), "2 components"),
        (lambda: xd.ricker(1, delay=0), "jump"),
        (lambda: xd.chirp(1, 2, 0), "duration"),
        (lambda: xd.harmonic(1, 0), "cycles_to_rise"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(xd.XdynaError, match=message):
        call()


@pytest.mark.long
def test_lamb_layer(tmp_path, monkeypatch):
    """The velocities are roots of the Rayleigh-Lamb equation."""
    monkeypatch.chdir(tmp_path)
    assert main(["run", "lamb_layer", "--sizes", "0.25", "--ratios", "--output", "o/a.vtkhdf"]) == 0
    with open("o/a-size.csv") as file:
        speeds = [float(row["phase velocity"]) for row in csv.DictReader(file)]
    assert speeds[::2] == pytest.approx([0.832738, 0.341387], rel=0.002)
    assert {path.name for path in tmp_path.iterdir()} == {"o"}
    assert len(list(tmp_path.glob("o/a-*.png"))) == 3


def test_a_free_end_returns_all_of_s0(tmp_path, verified):
    """No other symmetric mode can carry energy away at this frequency."""
    model = xd.Model(xd.rectangle((60, 2), (240, 8)), units=None)
    model.part("all", LAYER, small_strain=True)
    model.add(
        xd.Force("xmin", (1e-6, 0), xd.tone_burst(F, 3)),
        xd.Probe("top", xd.line((35, 2), (50, 2), 16)),
    )
    options = {"frames": 1, "devices": 1, "sample_every": 7, "quiet": True}
    path = xd.run(model, 190, tmp_path / "a.vtkhdf", **options).path
    result = xd.read_result(path)
    assert result.path == path == tmp_path / "a.vtkhdf"
    wave = xd.Wavefield(result, "top", plate=PLATE).wave("S0", F)
    assert wave.backward / wave.forward == pytest.approx(1, rel=0.002)
    assert wave.phase_velocity == pytest.approx(0.832738, rel=0.002)
    case = "S0 in eight quadrilaterals through the depth: group velocity"
    verified(case, "Rayleigh-Lamb", wave.group_velocity, 0.81161, rel=0.005)


def test_a_plate_that_was_converted_must_share_the_units_of_the_model():
    """Both systems have millimetres, so the thickness would not show the mistake."""
    given = xd.Elastic(E=70e9, nu=0.33, density=2700, units="SI")

    def launched(plate, frequency):
        model = xd.Model(xd.rectangle((20, 2), (10, 2)), "kg-mm-ms")
        model.part("all", given)
        model.add(xd.LambWave("xmin", plate.mode("S0", frequency), 1e-5))
        return discretise(model).loadings

    assert launched(xd.Plate(given, 2, units="kg-mm-ms"), 200)
    assert launched(xd.Plate(xd.Elastic(E=70, nu=0.33, density=2.7e-6), 2), 200)
    plate, message = xd.Plate(given, 2, units="t-mm-s"), "Give the Plate units='kg-mm-ms'"
    with pytest.raises(xd.XdynaError, match=message):
        launched(plate, 200e3)
    result = dataclasses.replace(recorded(of_mode(S0)), info={"units": "kg-mm-ms"})
    with pytest.raises(xd.XdynaError, match=message):
        xd.Wavefield(result, "top", plate=plate)
