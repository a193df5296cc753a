"""The table of verification is in step with the tests, and its machinery keeps it honest."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import verification_table as table
from verification import compare, out_of_step

ROOT = Path(__file__).parents[1]
SAMPLE = """
import pytest

@pytest.mark.parametrize("ours", [1.01, 0.97, 1.02])
def test_sag(ours, verified):
    verified("Sag", "a book", ours, 1, "mm", rel=0.05)

def test_ring(verified):
    verified("Ring", "a paper", 2.1, 2, absolute=0.2)
    verified("Swing", "a paper", [0.1, 4], [0, 4], peak=0.03)

def test_something_else():
    raise AssertionError
"""
SAG = "| Sag (worst of 3) | a book | 1 mm | 0.97 mm | −3 % | ±5 % |"
SWING = "| Swing | a paper | 0 | 0.1 | +2.5 % | ±3 % of peak |"


def test_the_table_is_in_step_with_the_tests():
    stale, entries = out_of_step(ROOT), list(table.read(ROOT).values())
    assert not stale, "run make verification, with ONLY= for new or edited tests alone"
    assert not [entry["test"] for entry in entries if entry["failed"]]
    assert table.page(ROOT, entries) == (ROOT / table.PAGE).read_text("utf-8")


@pytest.mark.parametrize(
    ("ours", "expected", "bound", "error"),
    [
        ([1.1, 10.5], [1, 10], {"rel": 1}, 0.1),
        ([1.1, 10.5], [1, 10], {"peak": 1}, 0.05),
        ([[0.1], [-0.3]], 0, {"absolute": 1}, -0.3),
        ([0.92, 1.02], 1, {"rel": (-0.1, 0.01)}, 0.02),
        ([5, np.nan], 1, {"rel": 1}, np.nan),
    ],
)
def test_the_worst_point_is_found(ours, expected, bound, error):
    assert compare(ours, expected, **bound)["error"] == pytest.approx(error, nan_ok=True)


@pytest.mark.parametrize(
    ("ours", "expected", "bound"),
    [
        (1, 1, {}),
        (1, 1, {"rel": 1, "peak": 1}),
        (0, 0, {"peak": 1}),
        ([], [], {"rel": 1}),
        (1, [1, 1], {"rel": 1}),
    ],
)
def test_a_comparison_that_says_nothing_is_refused(ours, expected, bound):
    with pytest.raises((TypeError, ValueError)):
        compare(ours, expected, **bound)


def test_numbers_are_short():
    values = (0, 1200.04, -0.012345, 2.5e8, 1e-12, 1.02e-10, np.nan)
    expected = ["0", "1200", "−0.0123", "2.5e8", "1e-12", "1.02e-10", "nan"]
    assert [table.number(value, 3) for value in values] == expected


@pytest.fixture
def run(tmp_path):
    """Runs a small project whose one file of tests has this text, and returns its page."""
    for folder in ("docs", "tests"):
        (tmp_path / folder).mkdir()
    (tmp_path / "pytest.ini").write_text("[pytest]\ntestpaths = tests\n")
    (tmp_path / table.PAGE).write_text(f"Above.\n{table.START}{table.END}\nBelow.\n")

    def page(text, *arguments, status=0):
        (tmp_path / "tests" / "test_beams.py").write_text(text)
        command = [sys.executable, "-B", "-m", "pytest", "-p", "verification", "--verification"]
        environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
        assert subprocess.call([*command, *arguments], cwd=tmp_path, env=environment) == status
        return (tmp_path / table.PAGE).read_text("utf-8").splitlines()

    return page


@pytest.mark.long
def test_a_whole_run_on_xdists_workers(run):
    run(SAMPLE + "\ndef test_gone(verified):\n    verified('Gone', 'a book', 1, 1, rel=1)")
    rows = [line for line in run(SAMPLE, "-n", "2") if "| a " in line]
    assert rows == [SAG, "| Ring | a paper | 2 | 2.1 | +0.1 | ±0.2 |", SWING]


@pytest.mark.long
def test_whole_partial_failed_and_skipped_runs(run, tmp_path):
    assert {"Above.", SAG, SWING, "Below."} <= set(run(SAMPLE))

    better = SAMPLE.replace("2.1,", "2.05,")
    page = run(better, "-k", "ring or 1.01")
    assert {SAG, "| Ring | a paper | 2 | 2.05 | +0.05 | ±0.2 |"} <= set(page)

    page = run(SAMPLE.replace("2.1,", "float('nan'),"), "-k", "ring", status=1)
    assert {SAG, "| **FAILED:** Swing | a paper |  |  |  |  |"} <= set(page)
    page = run(SAMPLE.replace("2.1,", "2.3,"), "-x", status=1)
    assert "| **FAILED:** Ring | a paper | 2 | 2.3 | +0.3 | ±0.2 |" in page

    skipped = SAMPLE.replace("def test_sag", "@pytest.mark.skip\ndef test_sag")
    assert {SAG, SWING} <= set(run(skipped))

    fewer = SAMPLE.replace("test_ring", "ring").replace("0.97, ", "")
    assert {SAG, SWING} <= set(run(fewer, "tests/test_beams.py"))
    assert out_of_step(tmp_path) == ["tests/test_beams.py::test_ring"]
    (broken := tmp_path / "tests" / "test_shells.py").write_text("import nothing_like_it")
    assert {SAG, SWING} <= set(run(fewer, "--continue-on-collection-errors", status=1))
    broken.unlink()
    rows = [line for line in run(fewer) if "| a " in line]
    assert rows == ["| Sag (worst of 2) | a book | 1 mm | 1.02 mm | +2 % | ±5 % |"]
