"""Shells against published values, in the standard tests of plates and shells."""

import numpy as np
import pytest
from models import STEEL, node_at, sheet, shells, welded

import xdyna as xd

KINDS = ("quad4", "tri3")
MACNEAL = "MacNeal and Harder (1985), **recalled**"


def deflection(model, at):
    model.add(xd.Probe("point", at))
    return xd.relax(model, tolerance=1e-4, quiet=True).probes["point"].displacement[0]


def mirror(region, axis):
    return xd.Fixed(region, axis, "xyz".replace(axis, ""))


def barrel(radius):
    """Along x, with the angle from z as the second coordinate."""
    return lambda p: np.column_stack([p[:, 0], radius * np.sin(p[:, 1]), radius * np.cos(p[:, 1])])


@pytest.mark.long
@pytest.mark.parametrize(("kind", "cells"), [("quad4", 20), ("tri3", 40)])
def test_the_scordelis_lo_roof(kind, cells, verified):
    """MacNeal and Harder (1985): 0.3024 at the middle of the free edge."""
    mesh = sheet((25, np.radians(40)), cells, kind, barrel(25))
    model = shells(mesh, xd.Elastic(E=4.32e8, nu=0, density=360), 0.25, None, small_strain=True)
    model.add(mirror("xmin", "x"), mirror("ymin", "y"), xd.Fixed("xmax", "yz"))
    model.add(xd.Gravity((0, 0, -1)))
    found = -deflection(model, barrel(25)(np.array([[0, np.radians(40)]]))[0])[2]
    case = f"Scordelis-Lo roof, a quarter in {cells}² cells of `{kind}`: deflection"
    verified(case, MACNEAL, found, 0.3024, rel=0.03)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_the_pinched_cylinder(kind, verified):
    """Flügge's series for end diaphragms, as Belytschko et al. (1985) use it: 1.8248e-5."""
    mesh = sheet((300, np.pi / 2), 40, kind, barrel(300))
    model = shells(mesh, xd.Elastic(E=3e6, nu=0.3, density=1), 3, None, small_strain=True)
    model.add(mirror("xmin", "x"), mirror("ymin", "y"), mirror("ymax", "z"), xd.Fixed("xmax", "yz"))
    model.add(xd.Force((0, 0, 300), (0, 0, -0.25)))
    found = -deflection(model, (0, 0, 300))[2]
    case = f"Pinched cylinder, an eighth in 40² cells of `{kind}`: deflection"
    verified(case, "Flügge's series, **recalled**", found, 1.8248e-5, rel=0.03)


@pytest.mark.long
@pytest.mark.parametrize(("axis", "expected"), [(2, 5.424e-3), (1, 1.754e-3)])
@pytest.mark.parametrize(
    ("kind", "cells"), [("quad4", (24, 4)), pytest.param("tri3", (96, 12), marks=pytest.mark.slow)]
)
def test_the_twisted_beam(kind, cells, axis, expected, verified):
    """MacNeal and Harder (1985), under a unit load along the tip's width and across it."""

    def twisted(p):
        angle = p[:, 0] * np.pi / 24
        return np.column_stack([p[:, 0], p[:, 1] * np.cos(angle), p[:, 1] * np.sin(angle)])

    mesh = sheet((12, 1.1), cells, kind, twisted, (0, -0.55))
    model = shells(mesh, xd.Elastic(E=29e6, nu=0.22, density=1), 0.32, None, small_strain=True)
    model.add(xd.Fixed("xmin"), xd.Force("xmax", np.eye(3)[axis]))
    found = deflection(model, (12, 0, 0))[axis]
    case = f"Twisted beam in {cells[0]} × {cells[1]} cells of `{kind}`: deflection"
    verified(case, MACNEAL, found, expected, rel=0.03)


# Tyukalov, Magazine of Civil Engineering 89(5), 2019: 100 D w/(q a⁴) for a, b and t/a.
EDGES = ("CC", "CS", "SS", "CF", "SF", "FF")
LEVY = {
    (3, 3, 0.001): (0.1917, 0.2786, 0.4062, 0.5667, 0.7931, 1.3094),
    (3, 3, 0.04): (0.1965, 0.2830, 0.4096, 0.5737, 0.7981, 1.3154),
    (3, 3, 0.1): (0.2209, 0.3059, 0.4273, 0.6065, 0.8224, 1.3459),
    (3, 3, 0.2): (0.3021, 0.3827, 0.4904, 0.7139, 0.9072, 1.4539),
    (3, 1.5, 0.2): (0.0525, 0.0695, 0.0958, 0.2395, 0.4692, 1.5248),
    (1.5, 3, 0.1): (0.8850, 0.9637, 1.0454, 1.0981, 1.1829, 1.3228),
}


def levy_plate(kind, cells, a, b, slenderness, edges):
    """Half of it. The edges x = 0 and a are simply supported, and the letters give the others."""
    t = slenderness * a
    model = shells(sheet((a / 2, b), (cells // 2, cells), kind), STEEL, t, small_strain=True)
    model.add(xd.Fixed("xmin", "z", "x"), mirror("xmax", "x"), xd.Pressure("all", 1, side="top"))
    for letter, edge in zip(edges, ("ymin", "ymax"), strict=True):
        model.add(*{"C": [xd.Fixed(edge)], "S": [xd.Fixed(edge, "z", "y")], "F": []}[letter])
    return -100 * deflection(model, (a / 2, b / 2, 0))[2] * STEEL.E * t**3 / (12 * 0.91 * a**4)


def plates():
    for plate in LEVY:
        for edges in EDGES:
            quick = edges == "CF" and plate == (3, 3, 0.2)
            often = quick or plate[2] > 0.01 or edges in ("CC", "SF")
            marks = () if quick else pytest.mark.long if often else pytest.mark.slow
            yield pytest.param("quad4", 24, plate, edges, marks=marks)
    yield pytest.param("tri3", 40, (3, 3, 0.2), "CF", marks=pytest.mark.long)
    yield pytest.param("tri3", 40, (3, 3, 0.001), "CC", marks=pytest.mark.slow)


@pytest.mark.parametrize(("kind", "cells", "plate", "edges"), list(plates()), ids=str)
def test_levy_plates(kind, cells, plate, edges, verified):
    found, published = levy_plate(kind, cells, *plate, edges), LEVY[plate][EDGES.index(edges)]
    case = f"Lévy plates, t/a from 0.001 to 0.2, {cells} cells of `{kind}` a side: 100 Dw/qa⁴"
    verified(case, "Tyukalov (2019)", found, published, rel=0.01)


@pytest.mark.long
def test_the_limit_load_of_a_bowed_stiffened_strip(verified):
    """Manuylov, Kositsyn and Grudtsyna (2021) found 57,818 kgf with 3,131 Nastran shells.

    Assumed: the rib's 10 cm start at the plate's middle, the ends carry a uniform stress, and the
    local flaw is seven half waves of the rib alone. So the two need agree only roughly.
    """
    plate = sheet((125, 25), (70, 8), origin=(0, -12.5))
    rib = sheet(
        (125, 10), (70, 5), place=lambda p: np.column_stack([p[:, 0], 0 * p[:, 0], p[:, 1]])
    )
    mesh = welded(plate=plate, rib=rib)
    x, y, z = mesh.points.T
    flaws = (x, y + 0.01 * z * np.sin(7 * np.pi * x / 125), z - 0.5 * np.sin(np.pi * x / 125))
    regions = {k: own.nodes for k, own in mesh.regions.items() if k != "all"}
    regions["pin"] = np.flatnonzero(node_at((62.5, 0, 0))(mesh.points))
    model = xd.Model(xd.Mesh(np.column_stack(flaws), mesh.cells, regions=regions), None)
    for name, thickness, share in (("plate", 1, 25 / 30), ("rib", 0.5, 5 / 30)):
        model.part(name, xd.Elastic(E=2e6, nu=0.3, density=8e-6), thickness=thickness)
        for end, sign in ((f"{name} xmin", 1), (f"{name} xmax", -1)):
            model.add(xd.Force(end, (sign * share * 57_818, 0, 0)))
            model.add(xd.Fixed(end, "z" if name == "plate" else "y"))
    model.add(xd.Fixed("pin", "x"), xd.Probe("middle", (62.5, 0, -0.5)))
    model.add(*(xd.Fixed(edge, rotations="x") for edge in ("plate ymin", "plate ymax")))
    result = xd.pushdown(model, 2.0, step=0.45, tolerance=0.02, precision="single", quiet=True)
    print("stiffened strip:", result.info["capacity"], result.probes["middle"].displacement[-1, 2])
    case, ours = "Bowed stiffened strip: last load that stands", 57_818 * result.time[-1]
    verified(case, "Manuylov et al. (2021), in Nastran", ours, 57_818, "kgf", rel=0.2)
