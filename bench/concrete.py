"""What concrete and its reinforcement cost, on one core: each figure against a baseline here."""

import argparse
import json
import os
import runpy
import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import xdyna as xd

SLAB = Path(__file__).parents[1] / "scenarios" / "blast_slab.py"
STEEL = xd.Plastic(E=200e9, nu=0.3, density=7800, yield_stress=250e6, hardening=1e9)
CONCRETE = xd.KCConcrete(fc=40e6, density=2400)
STEPS = 300


def sheared(material: object, strain: float, cells: int) -> float:
    """Nanoseconds per element and step, in a cube whose every node is driven in simple shear."""
    dt = 0.1 / cells / 5000
    model = xd.Model(xd.box(1, cells))
    model.part("all", material)
    for layer in range(cells + 1):
        speed = strain * layer / cells / (STEPS * dt)
        model.add(xd.Velocity(lambda p, z=layer / cells: abs(p[:, 2] - z) < 1e-9, speed, 0, 0))
    result = xd.run(model, STEPS * dt, frames=1, dt=dt, quiet=True)
    yielded = result.field("plastic_strain") > 0
    assert yielded.all() if strain > 1e-3 else not yielded.any()
    return 1e9 * result.seconds / (result.steps * cells**3)


class _Grabbed(Exception):
    """Carries the scenario's model out of its call of `run`."""


def slab_model(material: object) -> xd.Model:
    def grab(model: xd.Model, **_: object) -> None:
        raise _Grabbed(model)

    with (
        mock.patch.multiple(xd, run=grab, KCConcrete=lambda **_: material),
        mock.patch.object(sys, "argv", [""]),
    ):
        try:
            runpy.run_path(str(SLAB))
        except _Grabbed as grabbed:
            return grabbed.args[0]
    raise AssertionError("the scenario ran no model")


def seconds(model: xd.Model, frames: int, dt: float | None = None) -> tuple[float, int]:
    """Of a whole run with its set-up, and its steps. With one frame it writes no file."""
    with tempfile.TemporaryDirectory() as folder:
        started, output = time.perf_counter(), Path(folder, "a.vtkhdf") if frames > 1 else None
        steps = xd.run(model, 0.006, output, frames, dt=dt, quiet=True).steps
        return time.perf_counter() - started, steps


def slab_overhead() -> float:
    """Bars, ties, blast and output cost the same on any concrete, so an elastic slab is timed
    with and without them, for as many steps as the real one takes."""
    whole, steps = seconds(slab_model(xd.KCConcrete(fc=39.5e6, density=2400)), 50)
    elastic = xd.Elastic(E=25e9, nu=0.19, density=2400)
    dressed = slab_model(elastic)
    bare = xd.Model(dressed.mesh)
    bare.part("slab", elastic)
    bare.add(xd.Fixed("supports"), xd.InitialVelocity("all", (0, 0, -1)))
    return (seconds(dressed, 50, 0.006 / steps)[0] - seconds(bare, 1, 0.006 / steps)[0]) / whole


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=30, help="along an edge of the cube")
    parser.add_argument("--slab", action="store_true", help="time the parts of blast_slab instead")
    given = parser.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    if given.slab:
        share = statistics.median([slab_overhead() for _ in range(4)][1:])  # the first compiles
        print(f"blast_slab: bars, ties, blast and output take {100 * share:.0f} %")
        return
    costs = {
        f"{name} {state}": sheared(material, strain, given.cells)
        for state, strain in (("elastic", 1e-5), ("yielding", 0.05))
        for name, material in (("J2", STEEL), ("K&C", CONCRETE))
    }
    print(json.dumps(costs))


if __name__ == "__main__":
    main()
