"""What the keywords of an Abaqus job become. Meanings are those of Abaqus's keyword reference."""

import abaqus_jobs
import numpy as np
import pytest
from abaqus_jobs import (
    ASSEMBLY,
    BAR,
    BLAST,
    CHARGE,
    CUBE,
    JOHNSON_COOK,
    SAMPLES,
    SECTION,
    SQUARE,
    WEIGHT,
    job,
)

import xdyna as xd
from xdyna.loads.nodal import NodalForces
from xdyna.loads.pressure import FacePressures
from xdyna.readers.decks.abaqus import KEYWORDS
from xdyna.solver.discretise import discretise


def read(text=None, units=None, **pieces):
    return abaqus_jobs.read(text or job(**pieces), lambda path: xd.read_model(path, units))


def test_defaults_are_those_of_abaqus_explicit():
    model = read()
    (part,) = model._parts
    assert (model.units, model.settings) == (None, {"until": 1e-3, "frames": 20})
    assert (part.label, part.integration, part.small_strain) == ("'Body'", "reduced", False)
    assert part.bulk_viscosity == (1.2**2, 0.06)
    assert part.material == xd.Elastic(E=2e11, nu=0.3, density=7850)
    assert model._remarks[0] == "A test"


def test_options_of_the_step_and_the_section():
    assert read(step="*Bulk Viscosity\n0., 0.\n")._parts[0].bulk_viscosity is None
    assert read(options=", nlgeom=NO")._parts[0].small_strain
    assert read(mesh=CUBE.replace("C3D8R", "C3D8"))._parts[0].integration == "full"
    fixed = job(dynamic=", direct user control").replace("\n, 1e-3", "\n1e-6, 1e-3")
    assert read(fixed).settings["dt"] == 1e-6
    assert read(step="*Output, field, time interval=2.5e-4\n").settings["frames"] == 4
    controls = "*Section Controls, name=C, hourglass=VISCOUS\n1., 1., 1.\n"
    viscous = read(section=SECTION[:-1] + ", controls=C\n", model=controls)
    assert viscous._parts[0].hourglass == "viscous"


@pytest.mark.parametrize(
    ("kind", "plane", "volume"),
    [("CPS4R", "stress", 0.02), ("CPE4", "strain", 0.02), ("CAX4R", "axisymmetric", np.pi)],
)
def test_thickness_counts_except_in_rings(kind, plane, volume):
    model = read(mesh=SQUARE.replace("CPS4R", kind), section=SECTION + "0.02,\n")
    assert model._plane == plane
    assert model._parts[0].bulk_viscosity.quadratic == (0 if plane == "stress" else 1.2**2)
    assert discretise(model).body.mass.sum() == pytest.approx(7850 * volume)


def test_embedded_trusses_and_masses():
    found = discretise(read(model=BAR + WEIGHT))
    assert [found.mass_of(part) for part in found.parts] == pytest.approx([7850, 7850 * 0.6e-4])
    assert found.parts[1].areas.tolist() == [1e-4]
    assert found.mesh.node_ids[found.ties.nodes[:, 0]].tolist() == [11, 12]
    assert found.body.mass[6] - found.body.mass[5] == pytest.approx(50)


def test_a_truss_carries_its_true_stress_on_a_shrinking_area():
    """F/A₀ = σ/λ, up to Considère's point, where σ equals the hardening."""
    table = "*Plastic\n4e8, 0.\n9e8, 1.\n"
    solid, bar = (part.material for part in read(model=BAR, material=table)._parts)
    assert solid.hardening_curve == ((0, 1), (4e8, 9e8))
    flowed = np.linspace(0, 0.19, 9)
    true = 4e8 + 5e8 * flowed
    stretch, (strains, stresses) = np.exp(flowed + true / 2e11), np.array(bar.hardening_curve)
    assert np.interp(stretch - 1, strains + stresses / 2e11, stresses) == pytest.approx(
        true / stretch, rel=2e-4
    )
    assert strains[-1] == pytest.approx(np.expm1(0.2), rel=0.01)


def test_johnson_cook_warms_only_in_an_adiabatic_step():
    warm = "*Initial Conditions, type=TEMPERATURE\nEvery, 400.\n"
    model = read(material=JOHNSON_COOK, model=warm, dynamic=", adiabatic")
    common = {"E": 2e11, "nu": 0.3, "density": 7850, "n": 0.17, "C": 0.009, "reference_rate": 1}
    assert model._parts[0].material == xd.JohnsonCook(
        **common, A=8e8, B=6e8, m=1.1, room_temperature=20, melting_temperature=1540,
        initial_temperature=400, specific_heat=460, taylor_quinney=0.9, expansion=1.2e-5,
    )  # fmt: skip
    assert any(remark.startswith("*CONDUCTIVITY is unused") for remark in model._remarks)
    soft = 1 - 0.25**1.1
    steady = read(material=JOHNSON_COOK, model=warm)._parts[0].material
    assert steady == xd.JohnsonCook(**common, A=8e8 * soft, B=6e8 * soft)


@pytest.mark.parametrize(
    ("line", "axes"),
    [("ENCASTRE", "xyz"), ("pinned", "xyz"), ("YSYMM", "y"), ("YASYMM", "xz"), ("2", "y"),
     ("2, 6", "yz"), ("4, 6", ""), ("1, , 0.", "x")],
)  # fmt: skip
def test_boundary_types(line, axes):
    held = discretise(read(step=f"*Boundary\nBase, {line}\n")).restraints.held
    assert held.tolist() == [[axis in axes for axis in "xyz"]] * 4 + [[False] * 3] * 4


def test_the_step_modifies_or_renews_the_initial_boundaries():
    before, moved = "*Boundary\nBase, 1, 3\n", "*Boundary, type=VELOCITY{}\n1, 3, 3, 2.\n"
    found = discretise(read(model=before, step=moved.format(""))).restraints
    assert (found.held.sum(), found.amplitude[0].tolist()) == (12, [0, 0, 2])
    assert discretise(read(model=before, step=moved.format(", op=NEW"))).restraints.held.sum() == 1


@pytest.mark.parametrize(
    ("definition", "values"),
    [
        ("\n0., 0., 1., 2.\n3., 1.", [0.5, 1.5, 1]),
        (", definition=SMOOTH STEP\n0., 0., 1., 2., 3., 1.", [2 * 0.103515625, 1.5, 1]),
        (", definition=EQUALLY SPACED, fixed interval=2., begin=1.\n0., 4., 6.", [0, 2, 5]),
        (", definition=PERIODIC\n1, 3.14159265, 1., 5.\n2., 0.", [5, 3, 3]),
    ],
)
def test_amplitudes(definition, values):
    model = read(model=f"*Amplitude, name=A{definition}\n", step="*Cload, amplitude=a\n7, 1, 1.\n")
    history = model._every(NodalForces)[0].history
    assert [float(history(t)) for t in (0.25, 2.0, 4.0)] == pytest.approx(values)


def test_loads_act_on_each_node_and_add_up():
    step = "*Cload\nTop, 3, 2.\n7, 3, 1.\n*Dload\nBody, P2, 5.\nBody, GRAV, 9.8, 0., 0., -1.\n"
    model = read(model="*Surface, name=Lid\n1, S2\n", step=step + "*Dsload\nLid, P, 1.\n")
    assert model._every(NodalForces)[0].vectors[:, 2].tolist() == [2, 2, 3, 2]
    (pressure,) = model._every(FacePressures)
    assert (pressure.faces.tolist(), pressure.values.tolist()) == ([[4, 5, 6, 7]] * 2, [5, 1])
    assert model._every(xd.Gravity) == [xd.Gravity((0, 0, -9.8))]


def test_initial_velocity_probes_and_reactions():
    model = read(SAMPLES[0])
    (start,), (probe,) = model._every(xd.InitialVelocity), model._every(xd.Probe)
    assert start.vector(None).tolist() == [[0, 0, -5]] * 8
    assert (probe.name, probe.at.tolist()) == ("Top", [5, 0, 1])
    assert list(discretise(model).reactions) == ["A.Base"]


def test_a_node_where_two_bodies_touch_makes_no_probe():
    touching = ASSEMBLY.replace("5., 0., 0.\n5., 0., 0., 5., 0., 1., 90.", "0., 0., 1.")
    step = "*Output, history\n*Node Output, nset=A.Top\nU\n*Node Output, nset=B.Base\nU\n"
    model = read(mesh=touching, section="", step=step)
    assert len(model._every(xd.Probe)) < 2
    assert any("makes no probe" in remark for remark in model._remarks)


def test_conwep_factors_state_the_units_and_the_charge_has_its_own():
    millimetres = CHARGE.replace("1., 1., 1.", "1e-3, 1., 1e6").replace("AIR", "SURFACE")
    model = read(model=millimetres, step=BLAST)
    assert model.units == "t-mm-s"
    assert model._every(xd.Conwep) == [xd.Conwep("Face", 2e-3, (0.5, 0.5, 4), "surface", 1e-4)]
    with pytest.raises(xd.XdynaError, match="mean the units 't-mm-s', not 'SI'"):
        read(model=millimetres, step=BLAST, units="SI")
    unstated = CHARGE.replace("1., 1., 1.\n", "")
    assert read(model=unstated, step=BLAST, units="SI")._every(xd.Conwep)[0].tnt == 2
    with pytest.raises(xd.XdynaError, match="depends on the units"):
        read(model=unstated, step=BLAST)


def test_every_unsupported_case_is_listed_and_output_is_skipped():
    text = job(model="*Equation\n2\n", material="*Creep\n1.\n", step="*Dload\n1, BX, 1.\n")
    text += "*Step\n*Static\n*End Step\n"
    with pytest.raises(xd.XdynaError) as caught:
        read(text)
    lines = text.splitlines()
    for start, what in [
        ("*Equation", "*EQUATION"), ("*Creep", "*CREEP"), ("*Static", "*STATIC"),
        ("1, BX, 1.", "*DLOAD of type BX"),
    ]:  # fmt: skip
        assert f"job.inp, line {lines.index(start) + 1}: {what}" in str(caught.value)
    assert "a second *STEP" in str(caught.value)
    remarks = read(step="*El Print\nS\n*El Print\nE\n")._remarks
    assert remarks[1] == "skipped, as output only: *EL PRINT"


def test_what_nothing_uses_is_harmless():
    unused = "*Material, name=Rubber\n*Hyperelastic\n1.\n*Amplitude, name=U, definition=USER\n"
    model = read(model=unused + "*Node\n99, 5, 5, 5\n", step="*Boundary\n99, ENCASTRE\n")
    assert "the material Rubber is unused" in model._remarks
    assert not discretise(model).restraints.held.any()


TWO = "*Node\n5, 2, 0\n*Element, type={}, elset=B\n2, 2, 5, 3\n" + SECTION.replace("Body", "B")
REFUSED = {
    "TYPE=C3D8RT": job(CUBE.replace("C3D8R", "C3D8RT")),
    "without EXPLICIT": job().replace(", Explicit", ""),
    "ADIABATIC=NO": job(dynamic=", adiabatic=NO"),
    "scale the mass": job().replace("\n, 1e-3", "\n1e-6, 1e-3, 1e-5"),
    "AMPLITUDE=RAMP": job(options=", amplitude=RAMP"),
    "HARDENING=KINEMATIC": job(material="*Plastic, hardening=KINEMATIC\n1e8, 0.\n"),
    "PLASTIC that depends on temp": job(material="*Plastic\n2e8, 0., 20.\n1e8, 0., 500.\n"),
    "ELASTIC that depends on temp": job(material="1e11, 0.3, 500.\n"),
    "RATE DEPENDENT, except": job(material="*Plastic\n2e8\n*Rate Dependent\n40., 5.\n"),
    "line 19: In the material Steel: The stresses": job(material="*Plastic\n2e8, 0\n1e8, 1\n"),
    "decimal comma": job().replace("7850.", "7,85e-9"),
    "no \\*DENSITY": job().replace("*Density\n7850.\n", ""),
    "elements 1 have no section": job(section=""),
    "more than one section": job(section=SECTION * 2),
    "different thickness": job(SQUARE + TWO.format("CPS3") + "2.\n"),
    "plane stress, plane strain": job(SQUARE + TWO.format("CPE3")),
    "varies within a section": job(
        material=JOHNSON_COOK, model="*Initial Conditions, type=TEMPERATURE\nTop, 50.\n"
    ),
    "TYPE=STRESS": job(model="*Initial Conditions, type=STRESS\n1, 1e6\n"),
    "jump in displacement": job(step="*Boundary\nTop, 3, 3, 0.1\n"),
    "prescribed rotation": job(step="*Boundary, type=VELOCITY\nTop, 4, 4, 1.\n"),
    "contradicts": job(step="*Boundary, amplitude=Rise\nTop, 3, 3, 0.1\n7, PINNED\n"),
    "VALUE=ABSOLUTE": job(step="*Cload, amplitude=Rise\n7, 1, 1.\n").replace(
        "name=Rise", "name=Rise, value=ABSOLUTE"
    ),
    "FOLLOWER": job(step="*Cload, follower\n7, 1, 1.\n"),
    "CLOAD on freedom 5": job(step="*Cload\n7, 5, 1.\n"),
    "CLOAD outside the step": job(model="*Cload\n7, 1, 1.\n"),
    "BOUNDARY after the step": job() + "*Boundary\n1, 1\n",
    "nodes 99 belong to no element": job(model=CHARGE, step="*Cload\n99, 1, 1.\n"),
    "only some": job(model=BAR, step="*Dload\nBody, GRAV, 9.8, 0, 0, -1\n"),
    "scale factor": job(model=CHARGE, step=BLAST.replace("4, 1.", "4, 2.")),
    "none of the systems": job(model=CHARGE.replace("1., 1., 1.", "1., 1., 1e3"), step=BLAST),
    "RESTART, READ": job(model="*Restart, read\n"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(xd.XdynaError, match=message):
        read(REFUSED[message])


def test_the_table_tells_what_is_read_from_what_is_skipped():
    table = {keyword.name: keyword for keyword in KEYWORDS}
    assert "C3D8R" in table["*ELEMENT"].reads
    assert table["*EL PRINT"].handler is None
