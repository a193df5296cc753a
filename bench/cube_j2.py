"""One solver on the case `cube_j2`, printing its cost and its answer as JSON.

A steel cube of 1 m, with J2 plasticity, strikes its fixed base at 10 m/s. The answer is the mean
displacement of the top face at the end. Each solver's package is imported only when it is asked
for, so that a peer can live in an environment of its own.
"""

import argparse
import json
import math
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import DENSITY, POISSON, SPEED, YOUNG, Figures, akantu_impact, grid, run_xdyna

YIELD, HARDENING = 250e6, 1e9


def xdyna(options: argparse.Namespace) -> Figures:
    import meshes

    import xdyna as xd

    def model() -> xd.Model:
        cube = xd.Model(meshes.KINDS[options.mesh](options.cells))
        steel = {"E": YOUNG, "nu": POISSON, "density": DENSITY}
        cube.part("all", xd.Plastic(**steel, yield_stress=YIELD, hardening=HARDENING))
        cube.add(xd.Fixed("zmin"), xd.InitialVelocity("all", (0, 0, -SPEED)))
        return cube

    result, costs = run_xdyna(model, options.until, precision=options.precision)
    return costs | {"top": result.displacement[result.points[:, 2] == 1, 2].mean(dtype=float)}


def akantu(options: argparse.Namespace) -> Figures:
    law, constants = "plastic_linear_isotropic_hardening", {"sigma_y": YIELD, "h": HARDENING}
    mesh = grid((options.cells,) * 3, 1 / options.cells)
    return akantu_impact(*mesh, 2, law, constants, options.until)


def calculix(options: argparse.Namespace) -> Figures:
    """C3D8R at its own step. A run of a few steps takes out the time of reading and set-up."""
    short, whole = (_calculix_job(options.cells, share * options.until) for share in (0.02, 1))
    stepping = (whole["seconds"] - short["seconds"]) / (1 - short["steps"] / whole["steps"])
    start = whole["seconds"] - stepping
    return whole | {"seconds": stepping, "start": start, "elements": options.cells**3}


def _calculix_job(cells: int, until: float) -> Figures:
    points, table = grid((cells,) * 3, 1 / cells)
    ids, height = np.arange(1, len(points) + 1), points[:, 2]
    cards = {
        "*NODE": [(n, *point) for n, point in zip(ids, points, strict=True)],
        "*ELEMENT, TYPE=C3D8R, ELSET=CUBE": [(k + 1, *row) for k, row in enumerate(table + 1)],
        "*NSET, NSET=BASE": ids[height == 0, None],
        "*NSET, NSET=REST": ids[height > 0, None],
        "*NSET, NSET=TOP": ids[height == height.max(), None],
        "*MATERIAL, NAME=STEEL": [],
        "*DENSITY": [(DENSITY,)],
        "*ELASTIC": [(YOUNG, POISSON)],
        "*PLASTIC": [(YIELD, 0.0), (YIELD + HARDENING, 1.0)],
        "*SOLID SECTION, ELSET=CUBE, MATERIAL=STEEL": [],
        "*BOUNDARY": [("BASE", 1, 3)],
        "*INITIAL CONDITIONS, TYPE=VELOCITY": [("REST", 3, -SPEED)],
        "*STEP, INC=9999999": [],
        "*DYNAMIC, EXPLICIT": [(f"{until:.8e}", f"{until:.8e}")],
        "*NODE PRINT, NSET=TOP, FREQUENCY=9999999": [("U",)],
        "*END STEP": [],
    }
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "cube.inp").open("w") as deck:
            for keyword, rows in cards.items():
                print(keyword, *(",".join(map(str, row)) for row in rows), sep="\n", file=deck)
        started = time.perf_counter()
        log = subprocess.check_output(["ccx", "cube"], cwd=folder, text=True)
        seconds = time.perf_counter() - started
        printed = Path(folder, "cube.dat").read_text().splitlines()[-((cells + 1) ** 2) :]
    dt = float(re.findall(r"SELECTED time increment:\s*(\S+)", log)[0])
    top = np.loadtxt(printed)[:, 3].mean()
    return {"steps": math.ceil(until / dt), "seconds": seconds, "top": top}


if __name__ == "__main__":
    solvers = {solver.__name__: solver for solver in (xdyna, akantu, calculix)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=solvers)
    parser.add_argument("--cells", type=int, default=40, help="along an edge")
    parser.add_argument("--until", type=float, default=2e-4)
    parser.add_argument("--precision", default="single")
    parser.add_argument("--mesh", default="regular", help="for xdyna: see meshes.py")
    given = parser.parse_args()
    print(json.dumps(solvers[given.solver](given)))
