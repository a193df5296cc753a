"""Pictures of measured waves, with a plate's theory."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.io import picture
from xdyna.waves.dispersion import Branch
from xdyna.waves.plate import Plate
from xdyna.waves.transform import Spectrum
from xdyna.waves.wave import Wave

DEPTH = 50  # decibels shown
_TITLES = {"S": "Symmetric motion", "A": "Antisymmetric motion", None: "Surface motion"}


def plot_spectra(
    panels: Mapping[str | None, Spectrum], plate: Plate | None, path: Any, overwrite: bool
) -> Path:
    file = picture.checked_file(path, overwrite)
    return picture.save(file, overwrite, lambda: _spectra(panels, plate))


def plot_ellipses(waves: Any, plate: Plate | None, path: Any, overwrite: bool) -> Path:
    file = picture.checked_file(path, overwrite)
    if not (isinstance(waves, Sequence) and waves and all(isinstance(w, Wave) for w in waves)):
        raise XdynaError(
            f"plot_ellipses needs a list of waves from wave() or waves(), not "
            f"{checks.shown(waves)}."
        )
    return picture.save(file, overwrite, lambda: _ellipses(waves, plate))


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure  # slow to import, and few runs need it

    return Figure(figsize=(width, height), layout="constrained")


def _spectra(panels: Mapping[str | None, Spectrum], plate: Plate | None) -> Any:
    """Of velocity, since slow bending would swamp all else in the displacement."""
    figure = _figure(1.5 + 5.5 * len(panels), 5)
    speeds = {key: each.frequencies[:, None] * each.amplitude for key, each in panels.items()}
    strongest = max(panels, key=lambda key: speeds[key].max())
    peak, highest = speeds[strongest].max(), panels[strongest].frequencies[-1]
    curves = plate.curves(np.linspace(0, highest, 81)[1:]) if plate else {}
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (symmetry, (frequencies, wavenumbers, _)) in zip(row, panels.items(), strict=True):
        level = 20 * np.log10(np.maximum(speeds[symmetry] / peak, 10 ** (-DEPTH / 20)))
        image = axes.pcolorfast(
            _bounds(wavenumbers), _bounds(frequencies), level, vmin=-DEPTH, vmax=0, cmap="Blues"
        )
        for name, branch in curves.items():
            if symmetry is None or name.startswith((symmetry, "M")):
                _draw_branch(axes, name, branch)
        axes.set(title=_TITLES[symmetry], xlim=wavenumbers[[0, -1]], ylim=(0, highest))
        axes.set_xlabel("Wavenumber, radians per unit of length")
    row[0].set_ylabel("Frequency, cycles per unit of time")
    figure.colorbar(image, ax=row, label="Surface velocity, dB")
    return figure


def _bounds(centres: np.ndarray) -> np.ndarray:
    return centres[[0, -1]] + np.array([-0.5, 0.5]) * (centres[1] - centres[0])


def _draw_branch(axes: Any, name: str, branch: Branch) -> None:
    for sign in (1, -1):
        axes.plot(sign * branch.wavenumber, branch.frequency, "--", color="C1", linewidth=0.9)
    middle = len(branch.frequency) // 2
    at = (branch.wavenumber[middle], branch.frequency[middle])
    backing = {"color": "white", "alpha": 0.8, "pad": 1}
    axes.annotate(name, at, (8, -8), textcoords="offset points", bbox=backing)


def _ellipses(waves: Sequence[Wave], plate: Plate | None) -> Any:
    columns = min(len(waves), 4)
    rows = -(-len(waves) // columns)
    figure = _figure(max(3 * columns, 5), 3.2 * rows + 0.6)
    for index, wave in enumerate(waves, 1):
        axes, path = figure.add_subplot(rows, columns, index), _unit_path(wave.surface)
        axes.plot(*path.T, linewidth=2.5, label="measured")
        if plate and wave.name:
            top = plate.mode(wave.name, wave.frequency).displacement(plate.thickness / 2)[0, :2]
            axes.plot(*_unit_path(top).T, "--", label="theory")
        if wave.rotation:
            crest = path[:-4, 1].argmax()
            style = {"arrowstyle": "-|>", "color": "C0", "mutation_scale": 22}
            axes.annotate("", path[crest + 4], path[crest], arrowprops=style)
        title = f"{wave.name or 'Wave'} at {wave.frequency:.4g}\n{wave.rotation or 'linear'}"
        axes.set(title=f"{title}, {wave.polarisation:.3g}", aspect="equal")
        axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
        axes.grid(alpha=0.3)
    figure.supxlabel("Along the wave's travel")
    figure.supylabel("Out of the surface")
    fullest = max(figure.axes, key=lambda axes: len(axes.lines))
    figure.legend(handles=list(fullest.lines), loc="outside upper center", ncols=2)
    return figure


def _unit_path(surface: Any) -> np.ndarray:
    """One period, from the lowest point."""
    phases = np.angle(surface[1]) + np.linspace(-np.pi, np.pi, 121)
    path = np.outer(np.exp(-1j * phases), surface).real
    return path / np.linalg.norm(path, axis=1).max()
