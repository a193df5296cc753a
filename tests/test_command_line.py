"""The command line, and every scenario at its quick size."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from models import assert_balanced

import xdyna as xd
from xdyna.cli import main

SCRIPT = """import xdyna as xd
model = xd.Model(xd.box(1, 3), units=None)
model.part("all", xd.Elastic(E=1, nu=0.3, density=1))
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def figure(label, text):
    return float(re.search(rf"{label}\D*?([-+]?[\d.]+)", text)[1])


@pytest.mark.long
def test_blast_plate(capsys, verified):
    """Against the same plate in hexahedra."""
    assert main(["run", "blast_plate", "--quick", "--solids"]) == 0
    case = "`blast_plate --quick --solids`: shells' peak deflection less the solids'"
    source = "xdyna, in hexahedra"
    verified(case, source, figure("differ by", capsys.readouterr().out), 0, "%", absolute=5)


def test_membrane(capsys, verified):
    """The paper has it close to rest by 1 s. Mass damping of 5 leaves e⁻⁵ of the energy by then."""
    assert main(["run", "membrane", "--quick"]) == 0
    verified(
        "`membrane --quick`: kinetic energy after 1 s, of its peak",
        "close to rest in Zylev et al. (2019)",
        figure("after 1 s", capsys.readouterr().out),
        0,
        "%",
        absolute=100 * 1.5 * np.exp(-5),
    )


@pytest.mark.long
def test_lamb_plate(capsys, verified):
    """0.832738 is the root of the Rayleigh-Lamb equation."""
    assert main(["run", "lamb_plate", "--quick"]) == 0
    printed = capsys.readouterr().out
    case = "`lamb_plate --quick`: S0 phase velocity"
    verified(case, "Rayleigh-Lamb", figure("S0 phase velocity", printed), 0.832738, rel=1e-3)
    assert figure("theory", printed) == 0.832738


@pytest.mark.filterwarnings("ignore:Hourglass energy")
@pytest.mark.long
def test_blast_slab(verified):
    """The supports and the slab's momentum together account for the impulse of the blast."""
    assert main(["run", "blast_slab", "--quick", "--output", "out/slab.vtkhdf"]) == 0
    result = xd.read_result("out/slab.vtkhdf")
    side = np.linspace(-0.5, 0.5, 201)[:-1] + 0.0025
    distance = np.sqrt(side[:, None] ** 2 + side**2 + 0.4**2)
    wave, c = xd.blast(0.31, distance), 0.4 / distance
    impulse = (wave.reflected_impulse * c**2 + wave.incident_impulse * (1 + c - 2 * c**2)).mean()
    shares = np.prod(1 - 0.5 * np.isclose(abs(result.points / (0.5, 0.5, 0.02) - 1), 1), axis=1)
    concrete, masses = slice(31 * 31 * 4), [part["mass"] for part in result.info["parts"]]
    momentum = masses[0] * np.average(result.velocity[concrete, 2], weights=shares[concrete])
    momentum += masses[1] * result.velocity[concrete.stop :, 2].mean()
    reaction = np.trapezoid(result.reactions["supports"][:, 2], result.time)
    case, ours = "`blast_slab --quick`: supports' impulse less momentum", reaction - momentum
    verified(case, "the blast's impulse over the face", ours, impulse, "N s", rel=0.005)
    assert result.field("damage").max() > 1.8


@pytest.mark.filterwarnings("ignore:Hourglass energy")
@pytest.mark.long
def test_blast_column(capsys, verified):
    """The preload is the load on top and the weight; the section shares it by stiffness."""
    assert main(["run", "blast_column", "--quick"]) == 0
    printed, result = capsys.readouterr().out, xd.read_result("blast_column.vtkhdf")
    weight = 9.81 * sum(part["mass"] for part in result.info["parts"])
    stiffness = 37e9 * 0.25 + 200e9 * 8 * np.pi * 0.0125**2
    assert figure("at the base", printed) == pytest.approx(2000 + weight / 1e3, rel=1e-3)
    ours = figure("Shortening", printed)
    case, source = "`blast_column --quick`: shortening under preload", "transformed section"
    verified(case, source, ours, 3300 * (2e6 + weight / 2) / stiffness, "mm", rel=0.01)
    assert result.info["eroded"]["elements"] > 0
    assert main(["report", "blast_column.vtkhdf", "--csv", "histories.csv"]) == 0


@pytest.mark.filterwarnings("ignore:Hourglass energy")
@pytest.mark.long
def test_frame_collapse(capsys):
    """Yield adds capacity, cracks add deflection, and suddenness about doubles that."""
    assert main(["run", "frame_collapse", "--quick", "--output", "a.vtkhdf"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if " static " in line]
    (_, linear), (capacity, cracked) = (map(float, row[2:5:2]) for row in rows)
    solid, sudden = xd.read_result("a.vtkhdf"), xd.read_result("a-sudden.vtkhdf")
    assert 1.1 < capacity < 2
    assert linear < cracked < -1e3 * sudden.probes["joint"].displacement[:, 2].min() < 3 * cracked
    concrete = solid.info["parts"][0]["mass"]
    assert concrete == pytest.approx(2400 * (6 * 0.25 * 3.3 + 7 * 5.5 * 0.24))
    assert solid.info["eroded"]["mass"] > 0.5 * 2400 * 0.25 * 2.7  # half of the column
    assert_balanced(solid, 0.05)
    assert Path("a.png").exists()


@pytest.mark.long
def test_rc_beam(capsys, verified):
    """68.4 kN is the load at which Whitney's stress block is reached."""
    assert main(["run", "rc_beam", "--quick", "--fracture-energy", "0.116"]) == 0
    printed = capsys.readouterr().out
    case = "`rc_beam --quick --fracture-energy 0.116`: largest load"
    verified(case, "Whitney's stress block", figure("Largest load", printed), 68.4, "kN", rel=0.1)
    assert figure("Section analysis", printed) == pytest.approx(68.4, rel=0.003)


@pytest.mark.long
def test_lamb_problem(capsys, verified):
    """An independent calculation with fully integrated elements gives +0.186 and −0.235."""
    assert main(["run", "lamb_problem"]) == 0
    printed = capsys.readouterr().out
    case = "`lamb_problem`: peaks of surface stress over pressure"
    source = "a separate calculation with full integration"
    verified(case, source, figure("Largest tension", printed), 0.186, absolute=0.002)
    verified(case, source, figure("Largest compression", printed), -0.235, absolute=0.002)
    case = "`lamb_problem`: error of the waveform, of its peak"
    verified(case, "Lamb's exact solution", figure("Waveform error", printed), 0, "%", absolute=2)
    case, ours = "`lamb_problem`: Rayleigh speed", figure("Rayleigh speed", printed)
    verified(case, "Rayleigh's equation", ours, figure("theory", printed), "m/s", rel=0.005)


@pytest.mark.long
def test_notched_plate(capsys):
    """The source gives the mode's own amplitude, and only the notch can make a bending wave."""
    assert main(["run", "notched_plate", "--quick"]) == 0
    assert figure("asked for", capsys.readouterr().out) == pytest.approx(1, abs=0.01)
    result = xd.read_result("notched_plate.vtkhdf")
    bending = (result.probes["top"].displacement + result.probes["bottom"].displacement)[:, -1, 2]
    earliest = 60 / 5400 + 35 / 3200  # at the plate speed to the notch, and the shear speed after
    assert abs(bending[result.time < earliest]).max() < 0.02 * abs(bending).max()


@pytest.mark.long
def test_identify_plate(capsys, verified):
    assert main(["run", "identify_plate"]) == 0
    printed = capsys.readouterr().out
    case, ours = "`identify_plate`, from 10 % off with 2 % noise: E", figure("E found", printed)
    verified(case, "the value that made the records", ours, 70, "GPa", rel=0.01)
    case = "`identify_plate`, from 10 % off with 2 % noise: ν"
    verified(case, "the value that made the records", figure("nu found", printed), 0.33, rel=0.01)


def test_a_card_is_plotted(tmp_path):
    assert main(["materials", "A500", "--plot", "a.png"]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_later_runs_go_beside_the_output_and_nothing_is_replaced_unasked(tmp_path, capsys):
    (tmp_path / "two.py").write_text(SCRIPT + "xd.run(model, 1)\nxd.run(model, 2, 'b.vtkhdf')")
    command = ["run", "two.py", "--output", "a.vtkhdf"]
    assert main(command) == 0
    assert [xd.read_result(f"{name}.vtkhdf").time[-1] for name in ("a", "a-b")] == [1, 2]
    assert xd.read_result("a.vtkhdf").info["script"]["text"].startswith(SCRIPT)
    assert main(command) == 1
    assert "two.py, line 4: error:" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0


def test_check_takes_no_step_and_writes_nothing(tmp_path, capsys):
    (tmp_path / "a.py").write_text(SCRIPT + "xd.run(model, 1, 'a.vtkhdf')\nprint('after')")
    assert main(["check", "a.py"]) == 0
    assert capsys.readouterr().out == "The model is ready to run.\n"
    assert [file.name for file in tmp_path.iterdir()] == ["a.py"]


@pytest.mark.parametrize(
    ("ending", "arguments", "message"),
    [
        ("model.add(xd.Fixed('left'))", [], "a.py, line 4: error: There is no region 'left'"),
        ("1/0", [], "a.py, line 4: error: ZeroDivisionError"),
        ("def", [], "a.py, line 4: error"),
        ("", [], "without calling xd.run"),
        ("xd.run(model, 1)", ["--ouput", "b.vtkhdf"], "uses the arguments --ouput"),
    ],
)
def test_faults_in_a_script_give_its_line(tmp_path, capsys, ending, arguments, message):
    (tmp_path / "a.py").write_text(SCRIPT + ending)
    assert main(["run", "a.py", *arguments]) == 1
    assert message in capsys.readouterr().err


def test_listings(capsys):
    assert main(["scenarios"]) == main(["materials"]) == 0
    assert main(["run", "blast_slap"]) == 1
    printed = capsys.readouterr()
    assert {"lamb_plate", "blast_slab", "S355"} <= set(printed.out.split())
    assert "Did you mean 'blast_slab'" in printed.err


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("name", "hint"),
    [("a.k", "its path"), ("in/a", "its path"), ("blast_slab.py", "just blast_slab")],
)
def test_a_missing_file_is_named_in_full(capsys, command, name, hint):
    assert main([command, name]) == 1
    message = capsys.readouterr().err
    assert f"no file {Path(name).absolute()}" in message
    assert hint in message


def test_without_a_command_it_lists_them(capsys):
    with pytest.raises(SystemExit, match="2"):
        main([])
    assert "doctor" in capsys.readouterr().err


def test_importing_changes_no_jax_setting():
    code = (
        "import jax; before = dict(jax.config.values); import xdyna;"
        "assert before == {name: jax.config.values[name] for name in before};"
        "jax.config.update('jax_num_cpu_devices', 3); assert len(jax.devices('cpu')) == 3"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_check_says_what_it_understood_and_writes_the_model(tmp_path, capsys):
    additions = "model.add(xd.Fixed('xmin', 'xz'), xd.InitialVelocity('all', (0, 1e-3, 0)))\n"
    (tmp_path / "a.py").write_text(SCRIPT + additions + "xd.run(model, 1, 'own.vtkhdf')")
    assert main(["check", "a.py", "--output", "look.vtkhdf"]) == 0
    printed = capsys.readouterr().err
    for line in ("1 in all", "'xmax': 16 nodes", "Fixed on 'xmin', axes=xz", "run time   about 0:"):
        assert line in printed
    assert {file.name for file in tmp_path.iterdir()} == {"a.py", "look.vtkhdf", "look.xmf2"}
    with pytest.warns(xd.XdynaWarning, match="checked, and not run"):
        look = xd.read_result("look.vtkhdf")
    assert (look.field("held") == 5 * (look.points[:, 0] == 0)).all()
    assert look.velocity[:, 1] == pytest.approx(1e-3)
