"""A stress update that the user writes, against the built-in one and against theory."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import MILD_STEEL, assert_close, assert_every_way_agrees, grid, run, sheet, solid

import xdyna as xd
from xdyna.solver.discretise import discretise
from xdyna.solver.fingerprint import differences, fingerprint

G, K = 200e9 / 2.6, 200e9 / 1.2
ELASTIC = {"E": 200e9, "nu": 0.3, "density": 7800}


def hooke(strain):
    return 2 * G * strain + (K - 2 * G / 3) * jnp.trace(strain) * jnp.eye(3)


def radial_return(stress, history, strain, dt):
    trial = stress + hooke(strain)
    deviator = trial - jnp.trace(trial) / 3 * jnp.eye(3)
    mises = jnp.sqrt(1.5 * jnp.sum(deviator**2) + 1e-6)
    flow = jnp.maximum(mises - history["strength"], 0) / (3 * G + 1e9)
    total = history["plastic_strain"] + flow
    kept = {"plastic_strain": total, "strength": 250e6 + 1e9 * total}
    return trial - deviator * (3 * G * flow / mises), kept


OWN = xd.UserMaterial(
    **ELASTIC, update=radial_return, history={"plastic_strain": 0, "strength": 250e6}
)


def struck(material=OWN, mesh=None, **options):
    model = xd.Model(mesh or grid(2, cells=6))
    model.part("all", material, **options)
    model.add(xd.Fixed("xmin"), xd.InitialVelocity("all", (-30, 5, 9)[: model.mesh.dimension]))
    return model


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Hourglass energy")
@pytest.mark.parametrize("kind", ["solid", "shell"])
def test_it_gives_what_the_built_in_material_does(kind):
    given = {"mesh": grid(3)} if kind == "solid" else {"mesh": sheet(1, 4), "thickness": 0.05}
    own, built_in = (run(struck(material, **given), 1e-3) for material in (OWN, MILD_STEEL))
    for name in ("displacement", "stress", "plastic_strain"):
        assert_close(own.field(name), built_in.field(name), 1e-8)
    assert own.info["backend"] == "native"


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Hourglass energy")
def test_back_ends_precisions_devices_and_resuming_agree(tmp_path):
    assert_every_way_agrees(struck, 2e-3, tmp_path, ("displacement", "stress", "strength"))


def test_a_maxwell_solid_relaxes_at_constant_strain():
    """By exp(−t/τ), which needs the step even where nothing moves."""

    def maxwell(stress, history, strain, dt):
        return stress * jnp.exp(-dt / 0.01) + hooke(strain), {"age": history["age"] + dt}

    material = xd.UserMaterial(**ELASTIC, update=maxwell, history={"age": 0})
    model = solid("quad4-strain", grid(2, cells=1), material, "SI", bulk_viscosity=False)
    model.add(xd.Fixed("xmin"), xd.Displacement("xmax", 1e-4, 0, history=xd.ramp(0.005)))
    result = run(model, 0.02, frames=2, dt=1e-4)
    before, after = (result.field("stress", k)[0, 0] for k in (1, 2))
    assert after / before == pytest.approx(np.exp(-1))
    assert result.field("age") == pytest.approx(0.02)


def test_a_checkpoint_knows_how_the_history_evolves():
    def harder(stress, history, strain, dt):
        stress, kept = radial_return(stress, history, strain, dt)
        return stress, kept | {"strength": 250e6 + 2e9 * kept["plastic_strain"]}

    def known(material):
        with jax.enable_x64():
            return fingerprint(model := struck(material), discretise(model), {}, {}, 1.0)

    old, new = known(OWN), known(dataclasses.replace(OWN, update=harder))
    assert not differences(old, known(OWN))
    assert "the path of the material's number 1 in part 'all' changed" in differences(old, new)
    assert not differences({k: a for k, a in old.items() if "path" not in k}, known(OWN))


def tried(update=None, **options):
    material = xd.UserMaterial(**ELASTIC, update=update or radial_return, **options)
    run(struck(material), 1e-3)


MISTAKES = {
    "needs a function": lambda: tried(3),
    "takes no units": lambda: tried(units="SI"),
    "must map up to": lambda: tried(history=["a"]),
    "'../a' cannot name": lambda: tried(history={"../a": 0}),
    "'stress' cannot name": lambda: tried(history={"stress": 0}),
    "failed: 'strength'": tried,
    "must return a 3 × 3": lambda: tried(lambda s, h, e, dt: (s[0], h)),
    "in place of if": lambda: tried(lambda s, h, e, dt: (s if dt > 0 else e, h)),
    "disagree on wear": lambda: tried(lambda s, h, e, dt: (s, {"wear": 0})),
    "not finite at rest": lambda: tried(lambda s, h, e, dt: (s + e / dt, h)),
    "2 times as stiff": lambda: tried(lambda s, h, e, dt: (s + 2 * hooke(e), h)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(xd.XdynaError, match=message):
        MISTAKES[message]()
