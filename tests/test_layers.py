"""Imports run one way, among modules and among packages. Those inside functions count too."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import xdyna

ROOT = Path(xdyna.__file__).parent
FILES = {
    ".".join(file.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in ROOT.rglob("*.py")
}


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file}, line {node.lineno}: imports are absolute"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in FILES else node.module


IMPORTS = {module: set(imports_of(file)) & set(FILES) for module, file in FILES.items()}


def cycle_among(group_of):
    """The imports that close a cycle among the groups; none if there is none."""
    links = {(group_of(a), group_of(b)): (a, b) for a in IMPORTS for b in IMPORTS[a]}
    sorter = graphlib.TopologicalSorter()
    for user, used in links:
        if user != used:
            sorter.add(user, used)
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        ring = error.args[1]
        return [" imports ".join(links[pair]) for pair in zip(ring[1:], ring, strict=False)]
    return []


def test_modules_have_no_cycle():
    assert cycle_among(lambda module: module) == []


@pytest.mark.parametrize("depth", [2, 3])
def test_packages_have_no_cycle(depth):
    assert cycle_among(lambda module: tuple(module.split(".")[:depth])) == []


def test_a_cycle_is_named(monkeypatch):
    monkeypatch.setitem(IMPORTS, "xdyna.errors", {"xdyna.checks"})
    assert "xdyna.errors imports xdyna.checks" in cycle_among(lambda module: module)


def test_a_reinforced_mesh_is_set_up_without_the_slowest_imports():
    script = """
import sys, xdyna as xd
from xdyna import shipped
from xdyna.solver.discretise import discretise
model = xd.Model(xd.read_mesh(shipped.folder("scenarios") / "slab_coarse.msh"))
model.part("slab", xd.material("B45"))
model.reinforce("mat", xd.mat(model.mesh, 0.006, 0.075, 0.01), xd.material("A500"))
model.add(xd.Conwep("top", 0.3, (0.5, 0.5, 0.5)), xd.Probe("centre", (0.5, 0.5, 0)))
discretise(model)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT.parent, text=True)
    slow = {"matplotlib", "meshio", "scipy.optimize", "scipy.spatial", "scipy.special"}
    assert not slow & set(loaded.split())
