"""Shells, membranes and hyperelastic materials in Abaqus jobs."""

import numpy as np
import pytest
from abaqus_jobs import (
    BLAST,
    CHARGE,
    CUBE,
    PATCH,
    PLATE,
    SECTION,
    SHELL,
    SQUARE,
    job,
    read,
    written,
)

import xdyna as xd
from xdyna.loads.members import NodalMoments
from xdyna.loads.pressure import FacePressures
from xdyna.mesh.sides import loaded_faces
from xdyna.solver.discretise import discretise

FABRIC = PLATE.replace("S4R", "M3D4R").replace("S3R", "M3D3")
MEMBRANE = "*Membrane Section, elset=Body, material=Steel\n0.01\n"
SKIN = "*Element, type=S4R, elset=Skin\n2, 5, 6, 7, 8\n" + SHELL.replace("Body", "Skin")
YIELDS = "*Plastic\n3e8, 0.\n"
TIE = "*Tie, name=T\nPatch, Up\n"
RAISED = PATCH.replace(", 0\n", ", 0.015\n")
UPRIGHT = PATCH.replace("0.8, 0\n", "0.2, 0.6\n")
EVERYTHING = "*Contact\n*Contact Inclusions, all exterior\n"


def plate(options="", data="0.01, 5", mesh=PLATE, kind="Shell Section", **pieces):
    return job(mesh, section=f"*{kind}, elset=Body, material=Steel{options}\n{data}\n", **pieces)


def rubber(form, data, text=None):
    return (text or job()).replace("*Elastic\n2e11, 0.3", f"*Hyperelastic{form}\n{data}")


def remarks(model):
    return "\n".join(model._remarks)


def areas(model, faces):
    x = model.mesh.points[faces.T]
    return np.cross(x[2] - x[0], x[3] - x[1]) / 2


def run(model):
    return xd.run(model, **model.settings, devices=1, quiet=True)


def test_the_mesh_keeps_sheets_but_not_a_meshers_faces():
    more = "*Element, type=CPS4, elset=Face\n3, 1, 2, 3, 4\n*Element, type=M3D3\n4, 1, 2, 6\n"
    more += "*Surface, name=Odd\nSkin, S2\n*Surface, name=Rim\nSkin, E4\n"
    with pytest.warns(xd.XdynaWarning, match="out 1 CPS4 elements.* side S2 of the surface Odd"):
        mesh = read(CUBE + SKIN + more, xd.read_mesh)
    assert {k: len(v) for k, v in mesh.cells.items()} == {"hex8": 1, "quad4": 1, "tri3": 1}
    assert mesh.element_ids[mesh.regions["Skin"].cells].tolist() == [2]
    assert mesh.node_ids[mesh.regions["Rim"].nodes].tolist() == [5, 8]
    assert read(PLATE, xd.read_mesh).dimension == 3


@pytest.mark.parametrize(
    ("text", "layers"),
    [
        (plate(data="0.01,"), 5),
        (plate(", offset=0., poisson=MATERIAL", "0.01, 9"), 9),
        (plate(", section integration=GAUSS", "0.01, 4"), 7),
        (plate(kind="Shell General Section", data="0.01"), 3),
        (job(FABRIC, section=MEMBRANE), None),
    ],
)
def test_sections(text, layers):
    (part,) = read(text)._parts
    assert (part.layers, part.thickness.tolist()) == (layers, [0.01, 0.01])


def test_each_element_has_its_own_thickness():
    (part,) = read(plate(mesh=PLATE + PATCH))._parts
    assert part.thickness.tolist() == [0.01, 0.02, 0.01]  # the quadrilaterals come first
    given = "*Nodal Thickness\nEvery, 0.01\nRoot, 0.03\n5, 0.04\n"
    for mesh in (PLATE, PLATE.replace("S3R", "S4").replace("2, 2, 5, 3", "2, 2, 5, 5, 3")):
        model = read(plate(",\nnodal thickness", "1., 5", mesh, model=given))
        assert model._parts[0].thickness == pytest.approx([0.02, 0.02])


@pytest.mark.parametrize(
    ("load", "force"),
    [("*Dload\nBody, P", 3), ("*Dsload\nUp, P", -3), ("*Dsload\nDown, P", 3)],
)
def test_the_direction_of_pressure(load, force):
    """By Abaqus's manual: *DLOAD acts along the element's normal, *DSLOAD against the surface's."""
    model = read(plate(step=f"{load}, 2.\n"))
    (given,) = model._every(FacePressures)
    assert -given.values @ areas(model, given.faces) == pytest.approx([0, 0, force])


def test_a_skin_hides_no_face_and_is_loaded_from_outside():
    model = read(job(CUBE + SKIN + "*Surface, name=Free\nBody\n", step="*Dload\nSkin, P, 2.\n"))
    (given,) = model._every(FacePressures)
    assert (given.values.tolist(), areas(model, given.faces).tolist()) == ([-2], [[0, 0, 1]])
    assert len(model.mesh.regions["Free"].faces) == 6


@pytest.mark.parametrize(
    ("side", "facing"), [("SPOS", [1, 1]), ("SNEG", [-1, -1]), ("", [1, 1, -1, -1])]
)
def test_a_blast_loads_the_side_named(side, facing):
    model = read(plate(model=CHARGE.replace("S2", side), step=BLAST))
    (blast,) = model._every(xd.Conwep)
    faces = loaded_faces(model.mesh, blast.region, blast.side, blast.at)
    assert np.sign(areas(model, faces.nodes)[:, 2]).tolist() == facing


def test_the_nodes_of_shells_turn_and_those_of_membranes_do_not():
    step = "*Boundary\nRoot, XSYMM\n"
    model = read(plate(step=step + "*Cload\n5, 5, 7.\n"))
    held = {(a.rotations, *a.region.nodes) for a in model._every(xd.Fixed) if a.rotations}
    assert held == {("y", 0, 3), ("z", 0, 3)}
    assert model._every(NodalMoments)[0].vectors.tolist() == [[0, 7, 0]]
    assert len(read(job(FABRIC, section=MEMBRANE, step=step))._every(xd.Fixed)) == 1


def test_rigid_shells_turn_about_their_centre_of_mass():
    body = "*Node\n9, 5, 5, 5\n*Rigid Body, ref node=9, elset=Body, position=CENTER OF MASS\n"
    model = read(plate(model=body + "*Initial Conditions, type=VELOCITY\n9, 6, 1.\n"))
    start = model._every(xd.InitialVelocity)[-1]
    centre = (np.array([0.5, 0.5, 0]) + 0.5 * np.array([4 / 3, 1 / 3, 0])) / 1.5
    points = model.mesh.points[:5]
    assert start.vector(points) == pytest.approx(np.cross([0, 0, 1], points - centre))


def test_an_edge_is_coupled():
    coupling = "*Node\n9, 0, 0.5, 0\n*Coupling, ref node=9, surface=Rim\n*Kinematic\n"
    (body,) = read(plate(model=coupling))._every(xd.Rigid)
    assert body.region.nodes.tolist() == [0, 3]


def test_ties():
    assert "and not their rotations" in remarks(read(plate(mesh=PLATE + PATCH, model=TIE)))
    hinge = TIE.replace("=T", "=T, no rotation")
    assert read(plate(mesh=PLATE + UPRIGHT, model=hinge))._every(xd.Tie)
    lid = "*Surface, name=Up\nBody, S1\n"
    assert "is a hinge" in remarks(read(job(CUBE + UPRIGHT.replace("0.6", "-0.6") + lid + TIE)))


def test_contact_has_each_sheet_once():
    model = read(plate(mesh=PLATE + RAISED, model=EVERYTHING + "*Contact Pair\nPatch, Down\n"))
    *_, pair = model._every(xd.Contact)
    assert sorted([len(pair.region.faces), len(pair.other.faces)]) == [1, 2]
    assert "alike on both sides" in remarks(model)
    discretise(model)


def test_failure():
    model = read(plate(material=YIELDS + "*Shear Failure\n0.3,\n"))
    assert model._parts[0].erosion.plastic_strain == 0.3
    assert "point by point" in remarks(model)


def test_neo_hooke():
    for form, data, text, bulk in [
        (", neo hooke", "1e6, 1e-8", None, 2e8),
        ("", "1e6, 0., 0.", None, 4e7),
        (", neo hooke, poisson=0.4", "1e6", None, 2e6 * 2.8 / 0.6),
        (", neo hooke", "1e6, 0.", job(FABRIC, section=MEMBRANE), 2e9),
    ]:
        model = read(rubber(form, data, text))
        assert model._parts[0].law.elasticity == pytest.approx((bulk, 2e6))
        assert ("has D = 0" in remarks(model)) == data.endswith("0.")


STRETCHES = np.array([1.5, 0.9, 0.8])
J = STRETCHES.prod()
A, B = (np.sum((STRETCHES / J ** (1 / 3)) ** power) - 3 for power in (2, -2))
V = (J - 1) ** 2
ENERGIES = {
    ", mooney-rivlin": ("3., 2., 0.1", 3 * A + 2 * B + 10 * V),
    ", yeoh": ("3., -1., 2., .1, .01, 0.", 3 * A - A**2 + 2 * A**3 + 10 * V + 100 * V**2),
    ", reduced polynomial, n=4": ("3., 0, 0, 2., .1, 0, 0, 0\n20.", 3 * A + 2 * A**4 + 10 * V),
    ", n=3": (
        "1., 2., 3., 4., 5., 6., 7., 8.\n9., .1, 0., 1e-4",
        np.dot(range(1, 10), [A, B, A * A, A * B, B * B, A**3, A * A * B, A * B * B, B**3])
        + 10 * V
        + 1e4 * V**3,
    ),
    ", arruda-boyce": ("2., 1e4, 0.1", A + 10 * ((J * J - 1) / 2 - np.log(J))),
}


@pytest.mark.parametrize("form", ENERGIES)
def test_energies_against_their_formulae_in_stretches(form):
    data, expected = ENERGIES[form]
    turn = np.linalg.qr(np.arange(9.0).reshape(3, 3) ** 2)[0]
    energy = read(rubber(form, data))._parts[0].material.energy
    assert energy(turn @ np.diag(STRETCHES**2) @ turn.T) == pytest.approx(expected, rel=1e-5)


REFUSED = {
    "SECTION, OFFSET": plate(", offset=SPOS"),
    "OFFSET: put": plate(", offset=0.25"),
    "COMPOSITE": plate(", composite"),
    "DENSITY=5": plate(", density=5."),
    "POISSON=0": plate(", poisson=0."),
    "REBAR LAYER": plate(data="0.01\n*Rebar Layer\nA, 1., 1."),
    "4 point": plate(data="0.01, 4"),
    "above 0": plate(data="0,5"),
    "STIFFNESS of shells": plate(data="0.01\n*Transverse Shear Stiffness\n1., 1., 0."),
    "nodes 2, 3 have no \\*NODAL": plate(", nodal thickness", model="*Nodal Thickness\nRoot, 1\n"),
    "by its stiffness": job(PLATE, section="*Shell General Section, elset=Body\n1., 2., 3.\n"),
    "material that yields": plate(kind="Shell General Section", data="0.01", material=YIELDS),
    "not for the M3D4R": plate(mesh=FABRIC),
    "not for the C3D8R": plate(mesh=CUBE),
    "SOLID SECTION is not for S4R": job(PLATE),
    "TYPE=S4R5": plate(mesh=PLATE.replace("S4R", "S4R5")),
    "PLASTIC in a membrane": job(FABRIC, section=MEMBRANE, material=YIELDS),
    "NLGEOM=NO with membranes": job(FABRIC, section=MEMBRANE, options=", nlgeom=NO"),
    "CLOAD on freedom 4": job(FABRIC, section=MEMBRANE, step="*Cload\n5, 4, 1.\n"),
    "double-sided": plate(step="*Dsload\nBoth, P, 1.\n"),
    "load on the side E4": plate(step="*Dsload\nRim, P, 1.\n"),
    "contact with the side E4": plate(model="*Contact Pair\nRim, Up\n"),
    "P2 on shells": plate(step="*Dload\nBody, P2, 1.\n"),
    "P on anything but": job(step="*Dload\nBody, P, 1.\n"),
    "against a solid": job(CUBE + SKIN, model=CHARGE.replace("Body, S2", "Skin, SNEG"), step=BLAST),
    "shells pinned": plate(model="*Rigid Body, ref node=1, pin nset=Root\n"),
    "only some freedoms": plate(model="*Kinematic Coupling, ref node=5\nRoot, 1, 3\n"),
    "rotations of the nodes 11, 12": plate(mesh=PLATE + UPRIGHT, model=TIE),
    "across a shell's thickness": plate(mesh=PLATE + RAISED, model=TIE),
    "nodes 13, 14 across": plate(mesh=PLATE + PATCH.replace("0.8, 0\n", "0.8, 0.01\n"), model=TIE),
    "finds no node": plate(mesh=PLATE + RAISED.replace("0.015", "0.5"), model=TIE),
    "FAILURE, except in shells": job(material=YIELDS + "*Shear Failure\n0.3\n"),
    "FAILURE that depends": plate(material=YIELDS + "*Shear Failure\n0.3, 0.\n0.2, 9.\n"),
    "NODAL EROSION": plate(
        material=YIELDS + "*Shear Failure\n0.3\n",
        model=EVERYTHING + "*Contact Controls Assignment, nodal erosion=YES\n",
    ),
    "OGDEN": rubber(", ogden", "1., 2., 0."),
    "UNIAXIAL TEST DATA": rubber(", test data input", "*Uniaxial Test Data\n1., 1."),
    "HYPERELASTIC in shells": rubber("", "1.", plate()),
    "in plane stress": rubber("", "1.", job(SQUARE, section=SECTION)),
    "with NLGEOM=NO": rubber("", "1.", job(options=", nlgeom=NO")),
    "with \\*ELASTIC or": rubber("", "1.", job(material=YIELDS)),
    "depends on temperature": rubber(", n=3", "1, 0, 0, 0, 0, 0, 0, 0\n0, 1, 0, 0, 20\n" * 2),
    "12 coefficients": rubber(", n=3", "1., 2., 3.\n4., 5."),
    "one form": rubber(", yeoh, n=2", "1."),
    "initial shear modulus": rubber("", "1., -2., 0.1"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_their_cause_and_line(message):
    with pytest.raises(xd.XdynaError, match=f"job.inp, line \\d+: .*{message}"):
        read(REFUSED[message])


@pytest.mark.long
def test_a_clamped_plate_under_blast_and_pressure_as_a_job_and_as_a_script():
    mesh = xd.surface(xd.rectangle((1, 1), (6, 6)))
    rim = np.flatnonzero((abs(mesh.points[:, :2] - 0.5) > 0.49).any(axis=1))
    step = "*Boundary\n" + "".join(f"{node + 1}, ENCASTRE\n" for node in rim)
    step += BLAST.replace("1e-4", "0.") + "*Dload\nBody, P, -2e4\n"
    charge = CHARGE.replace("S2", "SPOS").replace("4.", "1.")
    found = run(read(plate(mesh=written(mesh, "S4R"), model=charge, step=step))).displacement[:-1]
    model = xd.Model(mesh)
    model.part("all", xd.Elastic(E=2e11, nu=0.3, density=7850), thickness=0.01)
    model.add(
        xd.Fixed(lambda p: (abs(p[:, :2] - 0.5) > 0.49).any(axis=1), "xyz", rotations="xyz"),
        xd.Conwep("all", 2, (0.5, 0.5, 1)),
        xd.Pressure("all", 2e4, side=(0.5, 0.5, 1)),
    )
    expected = xd.run(model, until=1e-3, frames=20, devices=1, quiet=True).displacement
    assert expected[:, 2].min() < -1e-3
    assert found == pytest.approx(expected, abs=1e-3 * float(abs(expected).max()))


@pytest.mark.long
def test_a_rubber_membrane_stretches_as_incompressible_theory_says():
    """In uniaxial tension, the nominal stress is 2 (λ − λ⁻²)(C10 + C01/λ)."""
    step = (
        "*Boundary\nEvery, 3\n1, 1, 2\n4, 1\n2, 2\n*Boundary, amplitude=S\n2, 1, 1, 1.\n3, 1, 1, 1."
        "\n*Output, history\n*Node Output, nset=Root\nRF\n"
    )
    more = "*Nset, nset=Root\n1, 4\n*Amplitude, name=S, definition=SMOOTH STEP\n0, 0, 1e-3, 1\n"
    text = job(SQUARE.replace("CPS4R", "M3D4"), more, step, section=MEMBRANE)
    result = run(read(rubber(", mooney-rivlin", "3e5, 1e5, 0.", text).replace("7850.", "1e-4")))
    assert result.displacement[2, 1] == pytest.approx(0.5**0.5 - 1, rel=0.01)
    assert result.field("stress")[0, 0] / 2 == pytest.approx(2 * 1.75 * 3.5e5, rel=0.01)
