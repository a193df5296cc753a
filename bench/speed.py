"""Measure xdyna beside every installed peer, and write the tables and plot of the manual.

It needs Linux and two cores, with nothing else running. Every run is a fresh process, pinned to its
cores. The runs take turns, so that a slow spell of the machine falls on all alike.
"""

import argparse
import json
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import harness
import tables

ROOT = Path(__file__).parents[1]
CORES = sorted(os.sched_getaffinity(0))[:2]
ANSWERS = {"cube_j2": "top", "strip": "energy"}
AGREEMENT = 0.03  # between the answers of different solvers
TRANSIT = 2e-4  # s, in which the wave crosses the cube


class Run(NamedTuple):
    case: str
    solver: str = "xdyna"
    precision: str = "single"
    cores: int = 1
    until: float = TRANSIT
    cells: int | None = None
    mesh: str | None = None
    once: bool = False  # for one that takes a minute or more
    paired: bool = False  # with its twin on the other core; the slower counts

    def measured(self, peer_python: str) -> dict:
        ours = self.solver == "xdyna"
        options = {k: getattr(self, k) for k in ("precision", "until", "cells", "mesh")}
        words = [self.solver, *(f"--{k}={value}" for k, value in options.items() if value)]
        settings = {} if ours else harness.FOR_PEERS | {"OMP_NUM_THREADS": str(self.cores)}
        python = sys.executable if ours else peer_python
        places = [[core] for core in CORES] if self.paired else [CORES[: self.cores]]
        busy = [
            harness.launch(python, f"{self.case}.py", own, *words, **settings) for own in places
        ]
        return self._asdict() | max(map(harness.figures_of, busy), key=lambda own: own["seconds"])


def planned(peers: set[str], quick: bool) -> list[Run]:
    """Each of ours is timed over a second or more. Shorter ones compare answers with the peers."""
    spans = {8: 2e-3} if quick else {22: 2e-2, 40: 3e-3, 100: 2e-4, 216: 1e-5}
    shared, tets = (8, 5) if quick else (40, 36)
    runs = [
        Run("cube_j2", "xdyna", precision, cores, until, cells, "regular", cells > 100)
        for cells, until in spans.items()
        for precision in ("single", "double")
        for cores in range(1, len(CORES) + 1)
    ]
    runs += [Run("cube_j2", cells=shared, mesh="regular")]
    runs += [
        Run("cube_j2", until=spans[n], cells=n, mesh="regular", paired=True)
        for n in list(spans)[:3]
    ]
    runs += [Run("cube_j2", until=spans[n], cells=n, mesh="warped") for n in list(spans)[:3]]
    runs += [Run("cube_j2", cells=tets, mesh=mesh) for mesh in ("ordered", "shuffled")]
    long, short = (3e-5, 3e-5) if quick else (1.5e-3, 3e-5)
    runs += [Run("strip", precision=each, until=long) for each in ("single", "double")]
    runs += [Run("strip", until=short, once=True)]
    theirs = [
        *(
            Run("cube_j2", name, "double", cells=cells, once=True)
            for name in ("akantu", "calculix")
            for cells in list(spans)[:2]
        ),
        Run("cube_j2", "calculix", "double", len(CORES), cells=shared, once=True),
        Run("strip", "akantu", "double", until=short, once=True),
        *(Run("strip", "devito", each, until=long) for each in ("single", "double")),
    ]
    return list(dict.fromkeys(runs + [run for run in theirs if run.solver in peers]))


def installed_peers(python: str) -> dict[str, str]:
    """With their versions."""
    found = {}
    for name in ("akantu", "devito"):
        ask = f"import {name}, importlib.metadata as m; print(m.version('{name}'))"
        found[name] = subprocess.run([python, "-c", ask], capture_output=True, text=True).stdout
    if shutil.which("ccx"):
        found["calculix"] = subprocess.run(["ccx", "-v"], capture_output=True, text=True).stdout
    versions = {
        k: re.search(r"\d+(\.\d+)+", found.get(k, "")) for k in ("akantu", "calculix", "devito")
    }
    for name in (name for name, version in versions.items() if not version):
        print(f"{name} is not installed, so it is left out.")
    return {name: version[0] for name, version in versions.items() if version}


def rates(run: dict, seconds: float) -> dict:
    """Of the run's cores at once, each with its share of the run's memory."""
    words = [f"--precision={run['precision']}", f"--seconds={seconds}"]
    words.append(f"--footprint={run['footprint'] // run['cores']}")
    busy = [harness.launch(sys.executable, "limits.py", [k], *words) for k in CORES[: run["cores"]]]
    each = list(map(harness.figures_of, busy))
    return {name: sum(own[name] for own in each) for name in ("arithmetic", "bandwidth")}


def scenario(cache: str, *words: str, to_the_end: bool = False) -> dict:
    """On one core: the seconds to the end of its opening log, when it is ready to step."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "xdyna", "run", *words],
            cwd=folder,
            env=os.environ | {"XDYNA_CACHE": cache},
            preexec_fn=lambda: os.sched_setaffinity(0, CORES[:1]),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        ) as process:
            next(line for line in process.stderr if line.split()[0] == b"output")
            start = time.perf_counter() - started
            if not to_the_end:
                process.send_signal(signal.SIGKILL)
            log, (_, status, usage) = process.stderr.read(), os.wait4(process.pid, 0)
    if to_the_end and status:
        sys.exit(log.decode())
    return {"start": start, "peak": 1024 * usage.ru_maxrss}


def require_agreement(runs: list[dict]) -> None:
    """Notes in each run how far its answer is from that of the first run of the same problem."""
    firsts = {}
    for run in runs:
        answer = run.get(ANSWERS[run["case"]])
        if answer is not None:
            first = firsts.setdefault((run["case"], run["cells"], run["until"]), answer)
            if abs(off := run.setdefault("off", answer / first - 1)) > AGREEMENT:
                sys.exit(f"This answer is off by {100 * off:.1f} %, so no time counts: {run}")


def measure(peer_python: str, rounds: int, quick: bool, cache: str) -> dict:
    peers, runs, concrete = installed_peers(peer_python), [], []
    plan, size = planned(set(peers), quick), ["--quick"] if quick else []
    demo = [scenario(cache, "blast_slab", *size)]
    for turn in range(rounds):
        for run in (run for run in plan if not run.once or turn == rounds // 2):
            print(f"round {turn + 1}: {run}", flush=True)
            runs.append(found := run.measured(peer_python))
            if "footprint" in found and (run.once or not turn) and not run.paired:
                found |= rates(found, 0.1 if quick else 1)
        require_agreement(runs)
        cube = harness.launch(sys.executable, "concrete.py", CORES, f"--cells={6 if quick else 30}")
        concrete.append(harness.figures_of(cube))
        demo.append(scenario(cache, "blast_slab", *size))
    lamb = scenario(cache, "lamb_problem", *([] if quick else ["--full"]), to_the_end=True)
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    versions = {"python": platform.python_version(), "jax": metadata.version("jax"), **peers}
    setting = {"processor": processor[1] if processor else platform.machine(), "rounds": rounds}
    return setting | {
        "versions": versions,
        "runs": runs,
        "concrete": concrete,
        "demo": demo,
        "lamb": lamb,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="with Akantu and Devito")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to try the command")
    parser.add_argument("--into", type=Path, help="a folder for the page, in place of docs")
    parser.add_argument("--again", type=Path, metavar="FILE.json", help="write from kept figures")
    options = parser.parse_args()
    if options.quick and not options.into:
        parser.error("--quick needs --into, as its figures are not for the manual")
    if options.again:
        found = json.loads(options.again.read_text())
    else:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        with tempfile.TemporaryDirectory() as cache:
            found = measure(options.peer_python, options.rounds, options.quick, cache)
        (kept := (options.into or ROOT / "out") / "speed.json").parent.mkdir(
            parents=True, exist_ok=True
        )
        kept.write_text(json.dumps(found))
    print(tables.write(found, ROOT / "docs", options.into or ROOT / "docs"))


if __name__ == "__main__":
    main()
