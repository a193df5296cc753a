"""What a whole frame and its contact cost, each against a baseline in the same run."""

import argparse
import os
import time

import numpy as np

import xdyna as xd
from xdyna.contact import search
from xdyna.solver.discretise import discretise

STEPS, ROUNDS = 400, 5
CONCRETE, STEEL = xd.material("B45"), xd.material("A500")
EROSION = xd.Erosion(principal_strain=0.15, time_step=1e-5)
CAGE = {"steel": STEEL, "cover": 0.03, "stirrup_diameter": 0.01}


def frame(bays: tuple[int, int], storeys: int, contact: bool) -> xd.Model:
    """That of `frame_collapse`, as its weight comes on."""
    section = xd.BeamSection.reinforced
    model = xd.Frame(
        x=6.0 * np.arange(bays[0] + 1),
        y=6.0 * np.arange(bays[1] + 1),
        storeys=[3.3] * storeys,
        column=section(0.5, 0.5, diameter=0.025, count=(3, 3), stirrup_spacing=0.2, **CAGE),
        beam=section(0.4, 0.6, diameter=0.02, count=(4, 2), stirrup_spacing=0.15, **CAGE),
        material=CONCRETE,
        floor_mass=700,
    ).solid_model(0.1, flush=True, erosion=EROSION)
    model.add(xd.Gravity((0, 0, -9.81)))
    if contact:
        model.add(xd.RigidPlane((0, 0, 0), (0, 0, 1), 0.6), xd.Contact(friction=0.6, debris=False))
    return model


def block(elements: int) -> xd.Model:
    side = round(elements ** (1 / 3))
    model = xd.Model(xd.box(side / 10, side))
    model.part("all", CONCRETE)
    model.add(xd.Fixed("zmin"), xd.InitialVelocity("all", (0, 0, -1e-3)))
    return model


def cost(model: xd.Model) -> tuple[float, float]:
    """Nanoseconds per solid element and step, and the step."""
    result = xd.run(model, STEPS * 1.5e-5, frames=1, quiet=True)
    nanoseconds = 1e9 * result.seconds / (result.steps * len(model.mesh.element_ids))
    return nanoseconds, result.time[-1] / result.steps


def search_cost(side: int) -> tuple[int, float]:
    """Two plates that touch all over: the pairs, and the microseconds of one search for each."""
    plate = xd.box((side, side, 1), (side, side, 1))
    points, cells = plate.points, plate.cells["hex8"]
    above = points + np.array([0.3, 0.3, 1])
    model = xd.Model(xd.Mesh([*points, *above], {"hex8": np.vstack([cells, cells + len(points)])}))
    model.part("all", CONCRETE)
    model.add(xd.Contact())
    surfaces, still = discretise(model).connections.surfaces, np.zeros(model.mesh.points.shape)
    now, started = search.Moment(still, still, still[:, 0], np.ones(2 * side**2, bool)), time.time()
    pairs = len(search.search(surfaces, now, search.HORIZON[0]).nodes)
    return pairs, 1e6 * (time.time() - started) / pairs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="2 x 1 bays and 2 storeys")
    size = ((2, 1), 2) if parser.parse_args().small else ((4, 3), 4)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    whole = frame(*size, contact=True)
    count = len(whole.mesh.element_ids)
    models = (block(count), frame(*size, contact=False), whole)
    rounds = [[cost(model) for model in models] for _ in range(ROUNDS)]  # in turn, against noise
    (plain, _), (bare, step), (touching, shorter) = np.median(rounds, axis=0)
    print(f"{count:,} solids, ns each: block {plain:.0f}, frame {bare:.0f}, contact {touching:.0f}")
    print(f"the frame with contact costs {touching / plain:.2f} times the block")
    extra = 100 * (np.array([1, step / shorter]) * touching / bare - 1)
    print(f"contact adds {extra[0]:.0f} % a step, and {extra[1]:.0f} % with its shorter step")
    for side in (50, 150, 450):
        print("a search that finds {:,} pairs takes {:.1f} µs for each".format(*search_cost(side)))


if __name__ == "__main__":
    main()
