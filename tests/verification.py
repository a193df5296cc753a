"""The `verified` fixture, and `pytest --verification`, which writes docs/verification.md."""

import ast
import datetime
import functools
import importlib.metadata
import platform
import zlib

import numpy as np
import pytest
import verification_table as table


def compare(ours, expected, *, rel=None, peak=None, absolute=None):
    """The worst point of a comparison. A bound is ± one number, or (lowest, highest).

    `rel` is a share of each expected value, and `peak` a share of the largest one.
    """
    bounds = {"rel": rel, "peak": peak, "absolute": absolute}
    given = [kind for kind, bound in bounds.items() if bound is not None]
    if len(given) != 1:
        raise TypeError("Give one of rel, peak and absolute.")
    (kind,), ours = given, np.asarray(ours, float)
    bound, expected = bounds[kind], np.broadcast_to(np.asarray(expected, float), ours.shape)
    low, high = bound if isinstance(bound, tuple) else (-bound, bound)
    scale = {"rel": expected, "peak": abs(expected).max(), "absolute": 1}[kind]
    if not np.all(scale):
        raise ValueError("An expected value of zero needs an absolute bound.")
    errors = (ours - expected) / scale
    at = np.argmax(abs(errors - (low + high) / 2))  # a NaN comes first
    return {
        "expected": float(expected.flat[at]),
        "ours": float(ours.flat[at]),
        "error": float(errors.flat[at]),
        "kind": kind,
        "bound": [float(low), float(high)],
    }


@pytest.fixture
def verified(request):
    """Assert that `ours` is within a bound of `expected`, and offer that as a row of the table."""
    table.topic_of(request.node.nodeid)

    def check(case, source, ours, expected, unit="", **bound):
        __tracebackhide__ = True
        found = {"case": case, "source": source, "unit": unit} | compare(ours, expected, **bound)
        request.node.user_properties.append(("verified", found))
        if not found["bound"][0] < found["error"] < found["bound"][1]:
            expected, ours, error, bound = table.figures([found])
            pytest.fail(f"{case}: {ours} against {expected} is off by {error}; allowed: {bound}")

    return check


@functools.cache
def checksums(root):
    """A checksum of each test function that takes the fixture, with helpers that it hands it to."""
    found = {}
    for path in sorted(root.glob("tests/test_*.py")):
        if "verified" not in (text := path.read_text("utf-8")):
            continue
        lines = text.splitlines()
        bodies = {
            node.name: "".join(lines[node.lineno - 1 : node.end_lineno])
            for node in ast.parse(text).body
            if isinstance(node, ast.FunctionDef) and "verified" in [a.arg for a in node.args.args]
        }
        for name, body in bodies.items():
            if name.startswith("test_"):
                code = "".join(own for called, own in bodies.items() if f"{called}(" in body)
                found[f"tests/{path.name}::{name}"] = f"{zlib.crc32(code.encode()):08x}"
    return found


def out_of_step(root):
    """The test functions that are new, gone or edited since their rows were made."""
    stored = {(table.function_of(e["test"]), e["checksum"]) for e in table.read(root).values()}
    return sorted({name for name, _ in stored ^ set(checksums(root).items())})


class Recorder:
    """Gathers reports, also from xdist's workers, and merges them into the stored results."""

    def __init__(self, config):
        self.root, self.reports, self.notes = config.rootpath, {}, []
        narrowing = ("keyword", "markexpr", "deselect", "ignore", "ignore_glob", "lf", "stepwise")
        self.whole = config.args_source != config.ArgsSource.ARGS and not any(
            config.getoption(name, None) for name in narrowing
        )
        checksums(self.root)  # as they are now, should a file be edited during the run

    def pytest_collectreport(self, report):
        self.whole &= report.passed

    def pytest_runtest_logreport(self, report):
        self.reports.setdefault(report.nodeid, []).append(report)

    def entry(self, test, reports, old):
        failed = any(report.failed for report in reports)
        found = [value for name, value in reports[-1].user_properties if name == "verified"]
        rows = [
            table.worst(own) | {"count": len(own)}
            for own in table.grouped(found, table.key).values()
        ]
        if failed:  # the rows that it did not reach stay, without their figures
            reached = set(map(table.key, rows))
            rows += [
                {"case": row["case"], "source": row["source"], "count": row["count"]}
                for row in old.get("rows", [])
                if table.key(row) not in reached
            ]
        return {
            "test": test,
            "checksum": checksums(self.root).get(table.function_of(test)),
            "failed": failed,
            "date": datetime.date.today().isoformat(),
            "on": f"{platform.machine()} with JAX {importlib.metadata.version('jax')}",
            "rows": rows,
        }

    def pytest_sessionfinish(self, session):
        entries, measured = table.read(self.root), 0
        for test, reports in self.reports.items():
            if any(each.failed or (each.passed and each.when == "call") for each in reports):
                entries[test] = self.entry(test, reports, entries.get(test, {}))
                measured += 1
            else:
                self.notes.append(f"not run, so left as it was: {test}")
        if not measured:
            return
        if self.whole and len(self.reports) == session.testscollected:
            for test in sorted(entries.keys() - self.reports.keys()):
                self.notes.append(f"removed, as it is gone: {test}")
                del entries[test]
        place = {name: k for k, name in enumerate(checksums(self.root))}
        order = sorted(entries, key=lambda test: (place.get(table.function_of(test), -1), test))
        table.write(self.root, [entries[test] for test in order])
        self.notes.append(f"{table.PAGE}: {measured} of {len(entries)} tests measured anew")

    def pytest_terminal_summary(self, terminalreporter):
        for note in self.notes:
            terminalreporter.write_line(note)


def pytest_addoption(parser):
    text = f"run only the tests that use the verified fixture, and update {table.PAGE}"
    parser.addoption("--verification", action="store_true", help=text)


def pytest_configure(config):
    if config.getoption("verification") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(Recorder(config))


def pytest_collection_modifyitems(config, items):
    if config.getoption("verification"):
        others = [item for item in items if "verified" not in item.fixturenames]
        config.hook.pytest_deselected(items=others)
        items[:] = [item for item in items if "verified" in item.fixturenames]
