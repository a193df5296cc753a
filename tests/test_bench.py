"""The benchmark's command, at sizes too small to mean anything. No time is judged here."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from models import MILD_STEEL, cut_up

import xdyna as xd

BENCH = Path(__file__).parents[1] / "bench"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it pins processes to cores")


@pytest.mark.slow
def test_it_fills_every_table_and_draws_the_plot(tmp_path):
    command = [sys.executable, BENCH / "speed.py", "--quick", "--rounds=1", "--into", tmp_path]
    subprocess.run(command, check=True)
    tables = re.findall(
        r"(?s)<!-- speed: \w+ -->\n(.*?)<!--", (tmp_path / "performance.md").read_text()
    )
    assert len(tables) == 5
    assert all(table.startswith("| ") and "nan" not in table for table in tables)
    assert (tmp_path / "images" / "performance.png").read_bytes().startswith(b"\x89PNG")
    assert all(
        run["steps"] > 0 for run in json.loads((tmp_path / "speed.json").read_text())["runs"]
    )


def test_answers_that_disagree_stop_it(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    require_agreement = runpy.run_path(str(BENCH / "speed.py"))["require_agreement"]
    runs = [{"case": "cube_j2", "cells": 8, "until": 1, "top": top} for top in (-1, -1.02, -1.04)]
    require_agreement(runs[:2])
    with pytest.raises(SystemExit, match=r"off by 4\.0 %"):
        require_agreement(runs)


@pytest.mark.long
def test_the_demands_of_a_step_are_counted_after_a_run_of_tetrahedra(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    model = xd.Model(cut_up(xd.box(1, 2), "tet4"))
    model.part("all", MILD_STEEL)
    model.add(xd.InitialVelocity("all", (0, 0, 1)))
    _, found = runpy.run_path(str(BENCH / "harness.py"))["run_xdyna"](lambda: model, 1e-4)
    assert found["operations"] > 100
    assert found["traffic"] > 2 * 7 * 4  # stress and plastic strain, read and written
