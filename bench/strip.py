"""One solver on the case `strip`, printing its cost and its answer as JSON.

An elastic steel strip in plane strain, 5 m by 1 m in 1000 x 200 squares, strikes its fixed end at
10 m/s. The answer is the strain energy at the end.
"""

import argparse
import json
import math
import time
import warnings

import numpy as np
from harness import (
    DENSITY,
    POISSON,
    SPEED,
    YOUNG,
    Figures,
    akantu_impact,
    grid,
    run_xdyna,
    since_launch,
)

CELLS, SIZE = (1000, 200), 0.005
REALS = {"single": np.float32, "double": np.float64}


def xdyna(until: float, precision: str) -> Figures:
    import xdyna as xd

    def model() -> xd.Model:
        strip = xd.Model(xd.rectangle((5, 1), CELLS))
        strip.part("all", xd.Elastic(E=YOUNG, nu=POISSON, density=DENSITY), small_strain=True)
        strip.add(xd.Fixed("xmin"), xd.InitialVelocity("all", (-SPEED, 0)))
        return strip

    result, costs = run_xdyna(model, until, precision=precision)
    return costs | {"energy": result.energy["internal"][-1] + result.energy["hourglass"][-1]}


def akantu(until: float, precision: str) -> Figures:
    return akantu_impact(*grid(CELLS, SIZE), 0, "elastic", {"Plane_Stress": "false"}, until)


def devito(until: float, precision: str) -> Figures:
    """Staggered differences of second order. They have no free faces and
    keep no energies, so this is a limit on the cost of a cell and gives no answer."""
    import devito as dv

    warnings.simplefilter("ignore")  # SymPy turns its own back on as it loads

    dv.configuration["log-level"] = "ERROR"
    shear = YOUNG / (2 + 2 * POISSON)
    lame = 2 * shear * POISSON / (1 - 2 * POISSON)
    dt = 0.8 * SIZE / math.sqrt(2 * (lame + 2 * shear) / DENSITY)
    lattice = dv.Grid(tuple(n + 1 for n in CELLS), (5.0, 1.0), dtype=REALS[precision])
    options = {"grid": lattice, "space_order": 2, "time_order": 1}
    velocity = dv.VectorTimeFunction(name="v", **options)
    stress = dv.TensorTimeFunction(name="s", **options)
    gradient = dv.grad(velocity.forward)
    rate = lame * dv.diag(dv.div(velocity.forward))
    rate += shear * (gradient + gradient.transpose(inner=False))
    motion = dv.Eq(velocity.forward, velocity + dt / DENSITY * dv.div(stress))
    hooke = dv.Eq(stress.forward, stress + dt * rate)
    operator, steps = dv.Operator([motion, hooke], subs=lattice.spacing_map), round(until / dt)
    operator.apply(time_M=0)
    velocity[0].data[0], start, started = -SPEED, since_launch(), time.perf_counter()
    operator.apply(time_M=steps - 1)
    seconds = time.perf_counter() - started
    return {"steps": steps, "seconds": seconds, "start": start, "elements": math.prod(CELLS)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=("xdyna", "akantu", "devito"))
    parser.add_argument("--until", type=float, default=1.5e-3)
    parser.add_argument("--precision", choices=REALS, default="single")
    given = parser.parse_args()
    print(json.dumps(globals()[given.solver](given.until, given.precision)))
