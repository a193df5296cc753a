"""Tetrahedra, wedges, triangles, and hexahedra that repeat nodes, against elasticity theory."""

import numpy as np
import pytest
from models import (
    CONCRETE,
    CUTS,
    MILD_STEEL,
    STEEL,
    UNIT,
    assert_balanced,
    assert_close,
    cut_up,
    distorted,
    grid,
    momentum,
    moved,
    peak_frequency,
    read_with_vtk,
    run,
    standing_wave,
)
from test_time_step import chosen_step, true_limit
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

import xdyna as xd
from xdyna.loads.face import corner_areas
from xdyna.mesh.selection import select_faces
from xdyna.solver.discretise import discretise

pytestmark = pytest.mark.long
NATIVE = ["tet4", "tet10", "wedge6", "tri3"]


def made_of(kind, mesh=None, material=UNIT, units=None, **options):
    model = xd.Model(cut_up(mesh or distorted(grid(2 if kind == "tri3" else 3), 0.15), kind), units)
    model.part("all", material, **options)
    return model


def mixed():
    """Hexahedra beside wedges."""
    whole = distorted(xd.box(1, (3, 2, 2)), 0.15)
    cells = whole.cells["hex8"]
    table = {"hex8": cells[:4], "wedge6": cells[4:][:, CUTS["wedge6"][1]].reshape(-1, 6)}
    regions = {k: region.nodes for k, region in whole.regions.items() if k != "all"}
    return xd.Mesh(whole.points, table, regions=regions)


@pytest.mark.parametrize("kind", [*CUTS, "mixed"])
def test_patch_under_pressure_and_force(kind, tmp_path, verified):
    """Uniform stress, on which the faces' loads must agree with the elements; then VTK's volume."""
    model = xd.Model(mixed(), None) if kind == "mixed" else made_of(kind, small_strain=True)
    if kind == "mixed":
        model.part("all", UNIT, small_strain=True)
    d = model.mesh.dimension
    model.add(
        *(xd.Fixed(f"{axis}min", axis) for axis in "xyz"[:d]), xd.Probe("p", (0.3, 0.6, 0.9)[:d])
    )
    model.add(xd.Pressure("xmax", 1e-3), xd.Force("ymax", (0, 2e-3, 0)[:d]))
    result = xd.relax(model, tmp_path / "a.vtkhdf", tolerance=1e-8, quiet=True)
    stress = np.array([-1e-3, 2e-3, 0 if d == 3 else 0.3e-3])
    strain = (1.3 * stress - 0.3 * stress.sum())[:d]
    case = "Patch test on simplices and wedges, by relaxation: stress"
    verified(case, "Hooke's law", result.field("stress"), [*stress, 0, 0, 0], peak=1e-6)
    assert_close(result.probes["p"].displacement[-1], strain * (0.3, 0.6, 0.9)[:d], 1e-6)
    for suffix in ("vtkhdf", "xmf2"):
        sizes = vtkCellSizeFilter()
        sizes.SetInputData(read_with_vtk(tmp_path / f"a.{suffix}", 0)[1])
        sizes.Update()
        measures = sizes.GetOutput().GetCellData().GetArray("Volume" if d == 3 else "Area")
        assert vtk_to_numpy(measures).sum() == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("kind", NATIVE)
def test_the_step_is_below_the_true_limit(kind):
    mesh = distorted(grid(2 if kind == "tri3" else 3, cells=1), 0.2, boundary=True)
    model = made_of(kind, mesh, xd.Elastic(E=1, nu=0.45, density=1))
    limit = true_limit(model)
    assert 0.5 < chosen_step(model, limit) / limit < 0.91


@pytest.mark.parametrize("kind", NATIVE)
def test_undamped_energy_is_conserved(kind):
    model = made_of(kind)
    model.add(xd.Fixed("xmin"), xd.InitialVelocity("all", lambda x: 1e-3 * x[:, :1] + 0 * x))
    result = run(model, 600.0)
    total = result.energy["kinetic"] + result.energy["internal"]
    assert_balanced(result, 1e-4)
    assert total[-1500:].mean() == pytest.approx(total[:1500].mean(), rel=1e-3)


@pytest.mark.parametrize("kind", NATIVE)
@pytest.mark.parametrize(
    "options",
    [
        {"precision": "single", "devices": 3},
        pytest.param({"backend": "xla"}, marks=pytest.mark.slow),
    ],
    ids=["single-on-three", "xla"],
)
def test_a_tumbling_yielding_body_on_every_back_end(kind, options):
    model = made_of(kind, material=MILD_STEEL, units="SI")
    model.add(xd.InitialVelocity("all", lambda x: 30 + 100 * np.roll(x, 1, 1) ** 2))
    result, other = (run(model, 1e-3, dt=4e-6, **each) for each in ({}, options))
    assert result.field("plastic_strain").max() > 1e-3
    assert_close(momentum(model, result), momentum(model, run(model, 1e-9)), 1e-12)
    assert_close(
        other.field("stress"), result.field("stress"), 1e-3 if "devices" in options else 1e-8
    )


@pytest.mark.parametrize("kind", ["tet4", "wedge6", "tri3"])
def test_second_order_convergence(kind, verified):
    """The standing P wave of the tests of hexahedra."""
    d, errors = 2 if kind == "tri3" else 3, []
    omega = np.pi * np.sqrt(d * 0.7 / 0.52)
    for cells in (8, 16):
        model = made_of(kind, grid(d, cells=cells), small_strain=True)
        model.add(*(xd.Fixed(f"{a}{side}", a) for a in "xyz"[:d] for side in ("min", "max")))
        model.add(xd.InitialVelocity("all", standing_wave))
        exact = standing_wave(model.mesh.points) * np.sin(omega / 2) / omega
        miss = run(model, 0.5, dt=0.005).displacement - exact
        errors.append(
            np.sqrt(np.average((miss**2).sum(axis=1), weights=discretise(model).body.mass))
        )
    case = "Order in space: `tet4`, `wedge6`, `tri3`"
    verified(case, "a standing P wave", np.log2(errors[0] / errors[1]), 2, absolute=0.2)


def test_one_tet10_through_the_depth_gives_the_frequency_of_a_cantilever(verified):
    """Mirsaidov and Toshmatov (2019), as for hexahedra."""
    material = xd.Elastic(E=1, nu=0.25, density=1 / 9.81)
    model = made_of("tet10", xd.box((8, 0.5, 0.5), (16, 1, 1)), material, small_strain=True)
    model.add(xd.Fixed("xmin"), xd.Probe("tip", (8, 0.25, 0.25)))
    model.add(xd.InitialVelocity("all", lambda x: 1e-7 * x[:, :1] ** 2 * [0, 1, 0]))
    result = run(model, 3 * 2 * np.pi / 0.0248, precision="single", sample_every=20)
    omega = peak_frequency(result.time[:-1], result.probes["tip"].displacement[:-1, 1])
    case = "Cantilever one `tet10` deep: bending frequency"
    verified(case, "Mirsaidov and Toshmatov (2019)", omega, 0.0248, "rad/s", rel=0.02)


@pytest.mark.parametrize("kind", ["tet4", "tet10", "tri3"])
def test_plastic_flow_does_not_lock(kind, verified):
    """A thick tube in plane strain collapses at p = (2/√3) Y ln(b/a) (Hill 1950)."""
    d = 2 if kind == "tri3" else 3
    flat = cut_up(
        grid(
            d,
            (1, np.pi / 2, 0.2)[:d],
            (3, 5, 1) if kind == "tet10" else (8, 12, 2)[:d],
            (1, 0, 0)[:d],
        ),
        kind,
    )
    r, angle, *z = flat.points.T
    model = xd.Model(moved(flat, np.stack([r * np.cos(angle), r * np.sin(angle), *z], 1)), None)
    model.part("all", xd.Plastic(E=1, nu=0.3, density=1, yield_stress=1e-3), small_strain=True)
    model.add(xd.Fixed("ymin", "y"), xd.Fixed("ymax", "x"), xd.Reaction("hoop", "ymin"))
    model.add(*[xd.Fixed(side, "z") for side in ("zmin", "zmax") if d == 3], xd.Damping(mass=1))
    collapse = 2 / np.sqrt(3) * 1e-3 * np.log(2)
    model.add(xd.Pressure("xmin", 1.1 * collapse, xd.ramp(20)), xd.Probe("bore", (1, 0, 0)[:d]))
    result = run(model, 400.0)
    # Flow at u̇ = c/r dissipates p_limit c per radian, and the damping α ρ c² ln 2.
    resisted = 1.1 * collapse - result.probes["bore"].velocity[-1, 0] * np.log(2)
    case = "Thick tube in `tet4`, `tet10`, `tri3`: collapse pressure"
    verified(case, "Hill's limit load", resisted, collapse, rel=0.02)


def test_a_blast_gives_triangles_their_impulse():
    impulses = []
    for mesh in (cube := xd.box(0.05, 1), *(cut_up(cube, kind) for kind in ("tet4", "tet10"))):
        model = xd.Model(mesh)
        model.part("all", xd.Elastic(E=1e12, nu=0.3, density=1e7))
        model.add(xd.Conwep("all", 10, (3, 0, 4), shielding=True))
        impulses.append(momentum(model, run(model, 0.012)))
    assert_close(impulses[1:], impulses[0], 1e-3)


def test_concrete_in_linear_tetrahedra_is_doubted():
    with pytest.warns(xd.XdynaWarning, match="they lock"):
        run(made_of("tri3", material=CONCRETE, units="SI"), 1e-4)


def test_a_probe_finds_its_element_in_a_mixed_mesh():
    model = xd.Model(mixed())
    model.part("all", STEEL)
    points = np.random.default_rng(0).random((50, 3))
    model.add(xd.InitialVelocity("all", lambda x: x), xd.Probe("p", points))
    assert_close(run(model, 1e-6).probes["p"].velocity[0], points, 1e-9)


def test_a_pressure_on_a_face_with_curved_sides_has_the_right_total():
    """A side that bulges by s adds a parabolic segment of area 2s/3 to the face."""
    mesh = cut_up(grid(3, cells=1), "tet10")
    bulge = np.isclose(mesh.points, (0.5, 0, 1)).all(axis=1)[:, None] * (0, -0.09, 0)
    model = xd.Model(moved(mesh, mesh.points + bulge), units=None)
    model.part("all", UNIT)
    body = discretise(model).body
    areas = corner_areas(body, select_faces(body.mesh, "zmax"))
    assert_close(areas.sum(axis=(0, 1)), (0, 0, 1.06), 1e-12)
