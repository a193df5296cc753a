"""Jobs that the tests of the Abaqus reader share, and a fuzzer.

`python tests/abaqus_jobs.py SECONDS [SEED] [FILE ...]` fuzzes for that long.
"""

import itertools
import random
import re
import sys
import tempfile
import time
import warnings
from pathlib import Path

import xdyna as xd
from xdyna.solver.discretise import discretise

CUBE = """*Node, nset=Every
1, 0, 0, 0
2, 1, 0, 0
3, 1, 1, 0
4, 0, 1, 0
5, 0, 0, 1
6, 1, 0, 1
7, 1, 1, 1
8, 0, 1, 1
*Element, type=C3D8R, elset=Body
1, 1, 2, 3, 4, 5, 6, 7, 8
*Nset, nset=Base
1, 2, 3, 4
*Nset, nset=Top, generate
5, 8
"""
SQUARE = """*Node, nset=Every
1, 0, 0
2, 1, 0
3, 1, 1
4, 0, 1
*Element, type=CPS4R, elset=Body
1, 1, 2, 3, 4
"""
SECTION = "*Solid Section, elset=Body, material=Steel\n"
STEEL = "*Material, name=Steel\n*Density\n7850.\n*Elastic\n2e11, 0.3\n"
RAMP = "*Amplitude, name=Rise\n0., 0., 1e-3, 1.\n"


def job(mesh=CUBE, model="", step="", material="", section=SECTION, dynamic="", options=""):
    return (
        f"*Heading\nA test\n{mesh}{section}{STEEL}{material}{RAMP}{model}*Step{options}\n"
        f"*Dynamic, Explicit{dynamic}\n, 1e-3\n{step}*End Step\n"
    )


def line(count=2):
    """A beam of length 1 along x."""
    nodes = "".join(f"{k + 1}, {k / count}, 0, 0\n" for k in range(count + 1))
    cells = "".join(f"{k}, {k}, {k + 1}\n" for k in range(1, count + 1))
    return (
        f"*Node, nset=Every\n{nodes}*Element, type=B31, elset=Body\n{cells}"
        f"*Nset, nset=Root\n1\n*Nset, nset=Tip\n{count + 1}\n"
    )


def shaped(shape="RECT", data="0.02, 0.05\n0., 1., 0.\n"):
    return f"*Beam Section, elset=Body, material=Steel, section={shape}\n{data}"


def general(data="1e-3, 2e-7, 0., 3e-8, 1e-7\n0., 1., 0.\n1e10, 5e8\n", shape="GENERAL"):
    return f"*Beam General Section, elset=Body, density=500., section={shape}\n{data}"


def beam(section=None, mesh=None, **pieces):
    return job(mesh or line(), section=section or shaped(), **pieces)


def rigid(at="0.5, 0.5, 3.", model="", step="", options="elset=Body", **pieces):
    more = f"*Node, nset=Ref\n99, {at}\n*Rigid Body, ref node=Ref, {options}\n"
    return job(model=more + model, step=step, **pieces)


def lasting(text, period):
    return text.replace("\n, 1e-3\n", f"\n, {period}\n")


def read(text, reader=xd.read_model):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "job.inp")).write_text(text)
        return reader(path)


def ran(model):
    return xd.run(model, precision="double", **model.settings)


ASSEMBLY = f"""*Part, name=Cube
{CUBE}{SECTION}*Surface, name=Lid
Body, S2
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Cube
*End Instance
*Instance, name=B, part=Cube
5., 0., 0.
5., 0., 0., 5., 0., 1., 90.
*End Instance
*Nset, nset=Top, instance=B
5,
*Nset, nset=Tops
A.Top, b.TOP
*End Assembly
"""
JOHNSON_COOK = """*Plastic, hardening=JOHNSON COOK
8e8, 6e8, 0.17, 1.1, 1540., 20.
*Rate Dependent, type=JOHNSON COOK
0.009, 1.
*Specific Heat
460.
*Inelastic Heat Fraction
*Expansion
1.2e-5
*Conductivity
34.
"""
CHARGE = """*Node, nset=Charge
99, 0.5, 0.5, 4.
*Surface, name=Face
Body, S2
*Incident Wave Interaction Property, name=TNT, type=AIR BLAST
*Conwep Charge Property
2., 1.
1., 1., 1.
"""
BLAST = "*Incident Wave Interaction, conwep, property=TNT\nFace, Charge, 1e-4, 1.\n"
BAR = """*Node
11, 0.2, 0.5, 0.5
12, 0.8, 0.5, 0.5
*Element, type=T3D2, elset=Bar
2, 11, 12
*Solid Section, elset=Bar, material=Steel
1e-4,
*Embedded Element, host elset=Body
Bar
"""
WEIGHT = "*Element, type=MASS, elset=Weight\n3, 7\n*Mass, elset=Weight\n50.\n"
PLATE = """*Node, nset=Every
1, 0, 0, 0
2, 1, 0, 0
3, 1, 1, 0
4, 0, 1, 0
5, 2, 0, 0
*Element, type=S4R, elset=Body
1, 1, 2, 3, 4
*Element, type=S3R, elset=Body
2, 2, 5, 3
*Nset, nset=Root
1, 4
*Surface, name=Up
Body, SPOS
*Surface, name=Down
Body, SNEG
*Surface, name=Both
Body,
*Surface, name=Rim
1, E4
"""
SHELL = "*Shell Section, elset=Body, material=Steel\n0.01, 5\n"
PATCH = """*Node, nset=Patch
11, 0.2, 0.2, 0
12, 0.8, 0.2, 0
13, 0.8, 0.8, 0
14, 0.2, 0.8, 0
*Element, type=S4R, elset=Patch
11, 11, 12, 13, 14
*Surface, name=Patch
Patch, SNEG
*Shell Section, elset=Patch, material=Steel
0.02
"""
SAMPLES = (
    job(
        ASSEMBLY,
        section="",
        material=JOHNSON_COOK,
        dynamic=", adiabatic",
        model="*Initial Conditions, type=VELOCITY\nTops, 3, -5.\n"
        "*Initial Conditions, type=TEMPERATURE\nA.Every, 20.\nB.Every, 20.\n",
        step="*Bulk Viscosity\n0.06, 1.2\n*Boundary\nA.Base, ENCASTRE\nB.Base, 1, 3\n"
        "*Dsload, amplitude=Rise\nA.Lid, P, 1e6\n*Cload\nB.7, 1, 10.\n"
        "*Output, field, number interval=4\n*Output, history\n*Node Output, nset=Top\nU\n"
        "*Node Output, nset=A.Base\nRF3\n",
    ),
    job(
        model=CHARGE + BAR + WEIGHT + "*Amplitude, name=S, definition=SMOOTH STEP\n0, 0, 1, 1\n",
        material="*Plastic\n3e8, 0.\n4e8, 0.1\n*Damping, alpha=2.\n",
        step=BLAST + "*Boundary, amplitude=S\nBase, 3, 3, 0.1\n*Dload\n, GRAV, 9.8, 0, 0, -1\n"
        "*Fixed Mass Scaling, dt=1e-4, type=below min\n",
    ),
    job(
        "*System\n1., 0., 0., 1., 1., 0.\n" + SQUARE + "*Element, type=CPS3, elset=Body\n"
        "2, 2, 3, 5\n*Node\n5, 2., 0.\n*Surface, name=Rim\nBody\n*Nset, nset=N, elset=Body\n",
        section=SECTION + "0.01\n",
        model="*Amplitude, name=P, definition=PERIODIC\n1, 6.28, 0., 0.\n0., 1.\n",
        step="*Dload\n1, P4, 5.\n*Boundary, type=VELOCITY, amplitude=P\n5, 1, 1, 2.\n"
        "*Node Print, nset=N\nU\n",
    ),
    job(
        PLATE + PATCH,
        section=SHELL.replace("Steel", "Steel, nodal thickness"),
        material="*Plastic\n3e8, 0.\n*Shear Failure\n0.3\n",
        model="*Nodal Thickness\nEvery, 0.01\n*Tie, name=T\nPatch, Up\n"
        "*Contact\n*Contact Inclusions, all exterior\n",
        step="*Boundary\nRoot, XSYMM\n*Dload\n1, P, 5.\n*Dsload\nUp, P, 2.\n*Cload\n5, 4, 1.\n",
    ),
    job(
        CUBE + "*Element, type=M3D4, elset=Skin\n2, 5, 6, 7, 8\n",
        section=SECTION + "*Membrane Section, elset=Skin, material=Steel\n0.01\n",
        step="*Dload\nSkin, P, 5.\n",
    ).replace("*Elastic\n2e11, 0.3", "*Hyperelastic, neo hooke\n1e6, 1e-8"),
)


def written(mesh, kind):
    """The nodes and elements of a mesh of one type, numbered from 1."""
    (cells,) = mesh.cells.values()
    nodes = (", ".join(map(repr, [k, *p])) for k, p in enumerate(mesh.points.tolist(), 1))
    rows = (", ".join(map(str, [k, *c])) for k, c in enumerate((cells + 1).tolist(), 1))
    return "\n".join(["*Node, nset=Every", *nodes, f"*Element, type={kind}, elset=Body", *rows, ""])


_JUNK = (
    *("", " ", "0", "-1", "1", "2", "3", "7", "0.5", "1e36", "-1e36", "1e-320", "1e999", "nan"),
    *("2147483647", "99999999999999999999", "9" * 5000, "*", "**", '"', ",", "=", ".", "\n", "\t"),
    *("é", "²", "\x0c", "\u2028", "A.", "A.1", "all", "<x>", "S1", "S9", "1_0", "generate"),
    *("C3D4", "CPE4", "CAX4R", "T2D2", "S4R", "MASS", "*Include, input=job.inp"),
)


def mutated(text, rng, donors):
    for _ in range(rng.choice((1, 1, 1, 2, 4))):
        lines, words = text.split("\n"), re.split(r"([,=\n])", text)
        k, how = rng.randrange(len(lines)), rng.randrange(10)
        if how < 4:
            words[rng.randrange(len(words))] = rng.choice(_JUNK if how else words)
            lines = ["".join(words)]
        elif how < 6:
            del lines[k : k + rng.choice((1, 1, 2, 9))]
        elif how < 8:
            other = rng.choice(donors).split("\n")
            start = rng.randrange(len(other))
            lines[k:k] = other[start : start + rng.randrange(1, 4)]
        elif how == 8:
            lines[k] += ", " + rng.choice(_JUNK)
        else:
            cut = rng.randrange(len(text) + 1)
            lines = [text[:cut] + rng.choice(("", rng.choice(_JUNK) + text[cut + 1 :]))]
        text = "\n".join(lines)
    return text


def fuzz(seconds=float("inf"), cases=None, seed=0, samples=SAMPLES, deep=True):
    """Read damaged jobs, and return how many were tried and how many were accepted.

    Anything but an XdynaError is raised, with the job. `deep` sets up the models too.
    """
    rng, end, accepted = random.Random(seed), time.monotonic() + seconds, 0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", xd.XdynaWarning)
        path = Path(folder, "job.inp")
        for case in itertools.count():
            if case == cases or time.monotonic() > end:
                return case, accepted
            text, started = mutated(rng.choice(samples), rng, samples), time.process_time()
            path.write_text(text, "utf-8")
            for read in (xd.read_mesh, xd.read_model):
                try:
                    found = read(path)
                    assert time.process_time() - started < 5, "too slow"
                    if read is xd.read_model:
                        accepted += 1
                        if deep:
                            discretise(found)
                except xd.XdynaError:
                    pass
                except Exception as error:
                    error.add_note(f"Case {case} of seed {seed}:\n{text[:6000]}")
                    raise


if __name__ == "__main__":
    seconds, seed, *files = sys.argv[1:] + ["0"] * (len(sys.argv) == 2)
    samples = (*SAMPLES, *(Path(file).read_text() for file in files))
    print("{:,} jobs, {:,} accepted".format(*fuzz(float(seconds), None, int(seed), samples)))
