"""What the benchmarks share. It needs only NumPy, so a peer can have its own environment."""

import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np

YOUNG, POISSON, DENSITY, SPEED = 200e9, 0.3, 7800.0, 10.0
Figures = dict[str, float]
# Without these settings of malloc, Akantu and CalculiX are two to three times slower.
FOR_PEERS = {
    "PYTHONWARNINGS": "ignore",
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_TRIM_THRESHOLD_": "4000000000",
}


def launch(
    python: str, script: str, cores: list[int], *words: object, **environment: str
) -> subprocess.Popen:
    """A script of this folder in a fresh process, pinned to those cores."""
    return subprocess.Popen(
        [python, Path(__file__).with_name(script), *map(str, words)],
        env=os.environ | environment | {"LAUNCHED": repr(time.time())},
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
        stdout=subprocess.PIPE,
    )


def figures_of(process: subprocess.Popen) -> Figures:
    """What it prints last, and its peak of memory."""
    with process:
        printed, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, process.args))}")
    last = printed.splitlines()[-1]
    return (json.loads(last) if last.startswith(b"{") else {}) | {"peak": 1024 * usage.ru_maxrss}


def since_launch() -> float:
    return time.time() - float(os.environ.get("LAUNCHED", "nan"))


def run_xdyna(
    make: Callable[[], object], until: float, **options: object
) -> tuple[object, Figures]:
    """The result for the model that `make` gives, and what it cost."""
    import limits

    import xdyna as xd
    from xdyna.solver.march import March

    idle, found, march = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, {}, March.to_the_end

    def noting(self: March, *arguments: object) -> str:
        found.update(start=since_launch(), engine=self._engine)
        return march(self, *arguments)

    with mock.patch.object(March, "to_the_end", noting):
        result = xd.run(make(), until, frames=1, quiet=True, **options)
    found["added"] = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - idle)
    engine, elements = found.pop("engine"), len(result.field("part"))
    found |= {"steps": result.steps, "seconds": result.seconds, "elements": elements}
    return result, found | limits.demands(engine)


def grid(cells: tuple[int, ...], size: float) -> tuple[np.ndarray, np.ndarray]:
    """Points, and quadrilaterals or hexahedra numbered from zero."""
    number = np.arange(math.prod(n + 1 for n in cells)).reshape([n + 1 for n in cells])
    corners: list = [(0, 0), (1, 0), (1, 1), (0, 1)]
    if len(cells) == 3:
        corners = [(*corner, z) for z in (0, 1) for corner in corners]
    firsts = number[(slice(-1),) * len(cells)].reshape(-1, 1)
    return np.argwhere(number >= 0) * size, firsts + np.array([number[c] for c in corners])


def akantu_impact(
    points: np.ndarray, table: np.ndarray, axis: int, law: str, constants: dict, until: float
) -> Figures:
    """A body that strikes its fixed end, in Akantu: fully integrated, in small strain, and at 0.8
    of its own estimate of the stable step. The answer is the mean displacement of the far end."""
    import akantu as aka

    constants = {"rho": DENSITY, "E": YOUNG, "nu": POISSON, **constants}
    lines = "".join(f"{name} = {value}\n" for name, value in constants.items())
    with tempfile.TemporaryDirectory() as folder:
        card = Path(folder, "steel.dat")
        card.write_text(f"material {law} [\nname = steel\n{lines}]\n")
        aka.parseInput(str(card))
    mesh, along = aka.Mesh(points.shape[1]), points[:, axis]
    kind = aka._hexahedron_8 if points.shape[1] == 3 else aka._quadrangle_4
    mesh.addConnectivityType(kind)
    builder = aka.MeshAccessor(mesh)
    builder.resizeConnectivity(len(table), kind)
    builder.resizeNodes(len(points))
    mesh.getConnectivity(kind)[:], mesh.getNodes()[:] = table, points
    builder.makeReady()
    solid = aka.SolidMechanicsModel(mesh)
    solid.initFull(_analysis_method=aka._explicit_lumped_mass)
    solid.getBlockedDOFs()[along == 0] = True
    solid.getVelocity()[along > 0, axis] = -SPEED
    steps = math.ceil(until / (0.8 * solid.getStableTimeStep()))
    solid.setTimeStep(until / steps)
    stamps, start = [], since_launch()
    for _ in range(steps):
        solid.solveStep()
        stamps.append(time.perf_counter())
    top = solid.getDisplacement()[along == along.max(), axis].mean()
    energy = solid.getEnergy("potential")
    seconds = (stamps[-1] - stamps[0]) * steps / (steps - 1)  # the first step sets more up
    costs = {"steps": steps, "seconds": seconds, "start": start, "elements": len(table)}
    return costs | {"top": top, "energy": energy}
