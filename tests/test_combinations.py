"""Every material in every element, and every load, either runs in every way or is refused."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import (
    CONCRETE,
    MILD_STEEL,
    STEEL,
    assert_close,
    assert_every_way_agrees,
    cut_up,
    distorted,
    grid,
    interrupted,
    run,
    sheet,
    straight,
)
from test_resume import wall
from test_user_material import OWN

import xdyna as xd
from xdyna.constitutive.material import Material
from xdyna.kernels import rows
from xdyna.kernels.native import Native
from xdyna.kernels.xla import Xla
from xdyna.loads.load import Load
from xdyna.solver import geometry
from xdyna.solver.discretise import discretise
from xdyna.solver.engine import Engine
from xdyna.solver.forces import forces
from xdyna.solver.placement import Placement

pytestmark = pytest.mark.filterwarnings(
    "ignore:Hourglass energy", "ignore:.*so they lock", "ignore:.*nodes per wavelength"
)


def neo_hookean(c):
    volume = jnp.linalg.det(c) ** 0.5
    return 4e10 * (jnp.trace(c) / volume ** (2 / 3) - 3) + 8e10 * (volume - 1) ** 2


METAL = {"E": 200e9, "density": 7800}
MATERIALS = {
    type(each).__name__: each
    for each in (
        STEEL,
        xd.Orthotropic(
            E1=140e9, E2=10e9, E3=10e9, nu12=0.3, nu13=0.3, nu23=0.4, G12=5e9, G13=5e9, G23=3.5e9,
            density=1600,
        ),
        MILD_STEEL,
        xd.JohnsonCook(**METAL, nu=0.3, A=3e8, B=2e8, n=0.5, C=0.02, reference_rate=1),
        CONCRETE,
        xd.BarSteel(**METAL, yield_stress=250e6, hardening=1e9),
        xd.UniaxialConcrete(E=30e9, fc=30e6, ft=3e6, density=2400),
        xd.NeoHookean(**METAL, nu=0.3),
        xd.Hyperelastic(energy=neo_hookean, density=7800),
        OWN,
    )
}  # fmt: skip
CUBE, SQUARE = distorted(grid(3, 0.3, 2)), distorted(grid(2, 0.3, 3))
FULL, THIN, FILM = (
    {"integration": "full"},
    {"thickness": 0.02},
    {"thickness": 0.02, "membrane": True},
)
# By the columns of the manual's table: a mesh, the plane condition, and the options of the part.
ELEMENTS = {
    "3D solid": {
        "hex8": (CUBE, "strain", {}),
        "hex8-full": (CUBE, "strain", FULL),
        **{kind: (cut_up(CUBE, kind), "strain", {}) for kind in ("tet4", "tet10", "wedge6")},
    },
    **{
        title: {
            f"quad4-{plane}": (SQUARE, plane, {}),
            f"quad4-{plane}-full": (SQUARE, plane, FULL),
            f"tri3-{plane}": (cut_up(SQUARE, "tri3"), plane, {}),
        }
        for title, plane in (
            ("Plane strain", "strain"),
            ("Plane stress", "stress"),
            ("Axisymmetric", "axisymmetric"),
        )
    },
    "Spectral": {"quad25": (xd.spectral(grid(2, 0.6, 2)), "strain", {"small_strain": True})},
    "Shell": {f"{k}-shell": (sheet(0.3, 3, k), "strain", THIN) for k in ("quad4", "tri3")},
    "Membrane": {f"{k}-film": (sheet(0.3, 3, k), "strain", FILM) for k in ("quad4", "tri3")},
    "Bar": {"bar": (straight((0.4, 0, 0), 4), "strain", {"area": 1e-3})},
    "Beam": {
        "beam": (straight((0.4, 0, 0), 4), "strain", {"section": xd.BeamSection.circle(0.05)})
    },
}
SHAPES = {name: own for column in ELEMENTS.values() for name, own in column.items()}
UNTIL, DT = 4e-5, 1e-6


def promised():
    page = (Path(__file__).parents[1] / "docs" / "names.md").read_text("utf-8")
    header, _, *lines = re.search(r"(?ms)^\| Material \|.*?\|$(?!\n\|)", page)[0].splitlines()
    for row in lines:
        names, *marks = row.split("|")[1:-1]
        for title, mark in zip(header.split("|")[2:-1], marks, strict=True):
            for element in ELEMENTS[title.strip()] if mark.strip() else ():
                yield from ((element, name) for name in re.findall(r"`(\w+)`", names))


PAIRS = list(promised())


def shaken(mesh, material, plane="strain", **options):
    model = xd.Model(mesh, plane=plane)
    model.part("all", MATERIALS[material], **options)
    speed = np.array((-100, 40, 60)[: mesh.dimension]) / (8 if "Concrete" in material else 1)
    model.add(
        xd.Fixed(lambda p: p[:, 0] == 0), xd.InitialVelocity("all", lambda x: x[:, :1] * speed)
    )
    return model


def struck(element, material):
    mesh, plane, options = SHAPES[element]
    return shaken(mesh, material, plane, **options)


def public(base):
    kinds = (getattr(xd, name) for name in xd.__all__)
    return {kind for kind in kinds if isinstance(kind, type) and issubclass(kind, base)}


def test_the_manuals_table_says_which_pairs_are_taken_and_the_rest_are_refused():
    assert public(Material) == set(map(type, MATERIALS.values()))
    taken = set()
    for pair in ((element, material) for element in SHAPES for material in MATERIALS):
        try:
            with jax.enable_x64():
                discretise(struck(*pair))
        except xd.XdynaError:
            continue
        taken.add(pair)
    assert sorted(taken) == sorted(PAIRS)


def forces_on_xla(model, engine):
    """Those of the engine's next step, operation by operation, which spares a slow compilation."""
    native, placement = (
        engine.placement.backend,
        Placement(model, Xla(np.dtype(float)), jax.devices()[:1]),
    )
    before, progress = (
        jax.tree.map(np.copy, native.unpack(jax.device_get(engine._fields))),
        engine.progress,
    )
    engine.advance(1, 1.0)
    after = jax.device_get(engine._fields.kinetics)
    moved = before._replace(kinetics=after._replace(force=0 * after.force))
    problem, moved = jax.device_put((jax.device_get(placement.problem(1.0, DT)), moved))
    return forces(problem, moved, progress.clock, progress.courant.top)[
        0
    ].kinetics.force, after.force


@pytest.mark.slow
@pytest.mark.parametrize(("element", "material"), PAIRS)
def test_a_pair_agrees_on_xla_and_in_single_precision_on_two_devices_resumed(
    element, material, tmp_path
):
    model = struck(element, material)
    with jax.enable_x64():
        discrete = discretise(model)
        engine = Engine(Placement(discrete, Native(np.dtype(float)), jax.devices()[:1]), 1.0, DT)
        engine.advance(20, 1.0)
        found, expected = forces_on_xla(discrete, engine)
        engine.advance(round(UNTIL / DT) - 21, 1.0)
        frame = engine.capture()()
    assert_close(found[:-4], expected[:-4], 1e-9)
    options = {"precision": "single", "devices": 2, "dt": DT, "frames": 8}
    resumed = interrupted(lambda: model, UNTIL, tmp_path / "a.vtkhdf", **options)
    assert resumed.info["resumed"]
    for name in ("displacement", "velocity"):
        assert_close(resumed.field(name), frame[name], 2e-3)


LONG = {"size": (2, 0.15), "cells": (40, 3)}
REGULAR = {
    "eroding": lambda: (wall(), 3e-4),
    "rubber": lambda: (shaken(xd.box((2, 0.1, 0.1), (40, 2, 2)), "NeoHookean"), UNTIL),
    "shell": lambda: (shaken(sheet(**LONG), "Plastic", **THIN), UNTIL),
    "membrane": lambda: (shaken(sheet(**LONG), "Elastic", **FILM), UNTIL),
    "concrete": lambda: (shaken(xd.rectangle(**LONG), "KCConcrete", **FULL), UNTIL),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", REGULAR)
def test_what_large_regular_meshes_get_changes_only_the_rounding(kind, monkeypatch):
    plain = run(*REGULAR[kind](), devices=1)
    monkeypatch.setattr(rows, "LEAST_PLANNED", 0)
    monkeypatch.setattr(geometry, "LEAST_ALIKE", 0)
    result = run(*REGULAR[kind](), devices=1)
    for name in ("displacement", "velocity", "stress"):
        assert_close(result.field(name), plain.field(name), 1e-8)


def loaded():
    """A plate with every load that solids take."""
    model = xd.Model(xd.rectangle((0.6, 0.02), (60, 4), (0, -0.01)))
    model.part("all", STEEL, small_strain=True)
    model.add(
        xd.LambWave("xmin", xd.Plate(STEEL, 0.02).mode("S0", 4e4), 1e-5, cycles=2),
        xd.Conwep("ymax", 0.01, (0.2, 0.2)),
        xd.Force((0.1, 0.01), (0, 1e5), xd.tone_burst(2e4, 2)),
        xd.Pressure("ymin", 1e6, xd.ramp(1e-4)),
        xd.Gravity((0, -1e4)),
        xd.AbsorbingLayer("xmax", 0.46),
    )
    return model


def bent():
    model = xd.Model(straight((1, 0, 0), 6))
    model.part("all", STEEL, section=xd.BeamSection.circle(0.05))
    model.add(xd.Fixed("start"), xd.LineLoad("all", (0, 1e4, 0)), xd.Moment("end", (1e3, 0, 1e3)))
    return model


def test_no_load_is_left_out():
    assert public(Load) == {type(a) for make in (loaded, bent) for a in make()._every(Load)}


@pytest.mark.slow
@pytest.mark.parametrize("make", [loaded, bent])
def test_every_load_agrees_in_every_way(make, tmp_path):
    assert_every_way_agrees(make, 4e-4, tmp_path, ("displacement", "velocity"))
