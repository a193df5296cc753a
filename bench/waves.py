"""What a given accuracy costs on one core, with linear and with spectral elements."""

import os
import warnings

import numpy as np

import xdyna as xd

LAYER = xd.Elastic(E=1.35 * 0.3 / 0.65, nu=0.35, density=1)
PLATE, FREQUENCY, LENGTH = xd.Plate(LAYER, 2, units=None), 1.5016813 / (2 * np.pi), 60


def phase_error(name: str, through: int, spectral: bool) -> tuple[float, float]:
    """Of a mode at the higher frequency of `lamb_layer`, and the seconds of stepping."""
    mode = PLATE.mode(name, FREQUENCY)
    mesh = xd.rectangle((LENGTH, 2), (LENGTH * through // 2, through), (0, -1))
    model = xd.Model(xd.spectral(mesh) if spectral else mesh, units=None)
    model.part("all", LAYER, small_strain=True)
    model.add(xd.LambWave("xmin", mode, 1e-6, cycles=20), xd.AbsorbingLayer("xmax", 20))
    model.add(xd.Probe("top", xd.line((5, 1), (25, 1), 41)))
    result = xd.run(model, 300, frames=1, quiet=True)
    wave = xd.Wavefield(result, "top", plate=PLATE, symmetry=name[0]).wave(name, FREQUENCY)
    return abs(wave.phase_velocity / mode.phase_velocity - 1), result.seconds


def time_to_accuracy(name: str, spectral: bool) -> float:
    """On the coarsest mesh that is within 0.1 %. The error of linear elements goes as size²."""
    through = 1 if spectral else 20
    error, seconds = phase_error(name, through, spectral)
    while error > 1e-3:
        through = through + 1 if spectral else int(through * np.sqrt(error / 1e-3)) + 1
        error, seconds = phase_error(name, through, spectral)
    kind = "spectral" if spectral else "linear"
    print(f"{name}, {kind}: {through} through the thickness, {100 * error:.3f} %, {seconds:.3g} s")
    return seconds


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore", xd.XdynaWarning)  # the first meshes tried are too coarse
    for name in ("S0", "A0"):
        linear, spectral = (time_to_accuracy(name, kind) for kind in (False, True))
        print(f"{name}: spectral elements are {linear / spectral:.1f} times faster")


if __name__ == "__main__":
    main()
