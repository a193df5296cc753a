"""The cache of compiled code: what it keeps, what it refuses, and that it is never stale."""

import errno
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache
from models import CONCRETE, MILD_STEEL, STEEL, run

import xdyna as xd
from xdyna.constitutive import kc_law
from xdyna.constitutive.table import Table
from xdyna.elements import solid
from xdyna.kernels import disk, ffi, identity, loop, native
from xdyna.kernels.item import Items, Operands, Outcome, trace
from xdyna.loads import pressure
from xdyna.solver import forces, programs
from xdyna.solver.discretise import discretise
from xdyna.solver.placement import Placement


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDYNA_CACHE", str(tmp_path / "cache"))
    return disk.folder()


def test_the_folder_follows_the_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDYNA_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")  # which the XDG specification says to ignore
    assert disk.folder().parent == tmp_path / ".cache" / "xdyna"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert disk.folder().parent == tmp_path / "xdg" / "xdyna"
    monkeypatch.setenv("XDYNA_CACHE", "off")
    disk.write("a", b"code")
    assert (disk.read("a"), list(tmp_path.iterdir())) == (None, [])


SPOILS = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "changed": lambda path: path.write_bytes(path.read_bytes().replace(b"code", b"coda")),
    "empty": lambda path: path.write_bytes(b""),
    "another's content": lambda path: shutil.copy(path.with_stem("b"), path),
    "open to others": lambda path: path.chmod(0o620),
    "a link": lambda path: path.symlink_to(path.rename(path.with_stem("moved"))),
}


@pytest.mark.parametrize("how", SPOILS)
def test_a_spoilt_entry_is_a_miss_and_is_replaced(folder, how):
    disk.write("a", b"code")
    disk.write("b", b"other")
    SPOILS[how](folder / f"a{disk.SUFFIX}")
    assert disk.read("a") is None
    disk.write("a", b"code")
    assert disk.read("a") == b"code"


def test_a_folder_that_others_could_write_is_not_used(folder, monkeypatch):
    disk.write("a", b"code")
    folder.chmod(0o770)
    assert disk.read("a") is None
    assert "Another user" in disk.fault()
    folder.chmod(0o700)
    assert disk.read("a") == b"code"
    someone_else = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: someone_else)
    folder.rename(disk.folder())
    assert disk.read("a") is None


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_leaves_nothing_and_reading_goes_on(folder, monkeypatch, code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    disk.write("a", b"code")
    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(os, "utime", refuse)
    disk.write("a", b"new")
    assert (disk.read("a"), list(disk.entries())) == (b"code", ["a"])
    assert disk.fault() == os.strerror(code)


def test_a_reader_never_sees_part_of_a_write(folder):
    contents = [bytes([k]) * 300_000 for k in range(2)]
    disk.write("a", contents[0])
    writers = [
        threading.Thread(target=lambda own=own: [disk.write("a", own) for _ in range(30)])
        for own in contents
    ]
    for writer in writers:
        writer.start()
    seen = {disk.read("a")}
    while any(writer.is_alive() for writer in writers):
        seen.add(disk.read("a"))
    assert seen <= set(contents)


def test_the_least_recently_used_go_first(folder, monkeypatch):
    monkeypatch.setattr(disk, "MOST_BYTES", 10_000)
    disk.write("used", bytes(1000))
    (folder / "notes.txt").write_bytes(bytes(20_000))
    for k in range(30):
        disk.write(str(k), bytes(1000))
        os.utime(folder / f"{k}{disk.SUFFIX}", (k, k))
        assert disk.read("used")
        assert sum(disk.entries().values()) <= 10_000
    assert {"29", "28"} < disk.entries().keys()
    assert (folder / "notes.txt").exists()


def digest(*roots):
    known = identity.identify(*roots)
    return known and known.digest


def test_a_digest_follows_constants_closures_and_the_processor(monkeypatch):
    exposed = (forces._while_exposed(each) for each in (pressure.press_face, solid.step_solid))
    assert len({None, *map(digest, exposed)}) == 3
    for module, name, value in [(loop, "BLOCKS_AHEAD", 3), (ffi, "PROCESSOR", ("a", "b", "c"))]:
        before = digest(loop.emit_kernel, ffi.recipe())
        monkeypatch.setattr(module, name, value)
        assert digest(loop.emit_kernel, ffi.recipe()) not in (before, None)


@pytest.mark.parametrize(("owner", "name"), [(Table, "segment"), (jnp, "where"), (kc_law, "jnp")])
def test_code_from_outside_has_no_digest(monkeypatch, owner, name):
    assert digest(kc_law)
    monkeypatch.setattr(owner, name, jax.jit(lambda *_: 0))
    assert digest(kc_law) is None


def evaluated(function):
    """For 16 items whose datum is 3, with nothing left in memory from earlier calls."""
    native._kernel.cache_clear()
    backend, items = native.Native(np.dtype("float32")), Items(np.array([16], np.int32))
    operands = Operands(data=np.full(16, 3, "float32"), state=np.zeros(16, "float32"))
    with jax.enable_x64():
        return jax.jit(lambda o: backend.apply(function, items, o, {}).state)(operands)[0]


def test_a_users_function_is_always_traced(folder):
    factor = [2]

    def item(nodes, data, state, shared):
        return Outcome(data * factor[0])

    assert evaluated(item) == 6
    factor[0] = 5
    trace.cache_clear()
    assert evaluated(item) == 15
    assert not disk.entries("kernel")


def test_a_replaced_constant_is_neither_missed_nor_left_behind(folder, monkeypatch):
    scope = {"__name__": "xdyna.example", "Outcome": Outcome, "FACTOR": 7}
    exec("def item(nodes, data, state, shared): return Outcome(data * FACTOR)", scope)
    assert evaluated(scope["item"]) == 21
    scope["FACTOR"] = 11
    assert evaluated(scope["item"]) == 33
    scope["FACTOR"] = 7
    monkeypatch.setattr(native, "_built", None)  # so this must be a hit
    assert evaluated(scope["item"]) == 21


def block(material):
    model = xd.Model(xd.box(0.1, 2), units="SI")
    model.part("all", material)
    model.add(xd.Fixed("zmin"), xd.Conwep("zmax", 1, (0, 0, 1)), xd.Probe("top", (0, 0, 0.1)))
    return model


@pytest.mark.slow
@pytest.mark.parametrize("material", [STEEL, MILD_STEEL, CONCRETE])
def test_kernels_have_digests_that_leave_out_the_host(monkeypatch, material):
    found, identify = [], identity.identify
    monkeypatch.setattr(identity, "identify", lambda *a: found.append(identify(*a)) or found[-1])
    native._kernel.cache_clear()
    programs._loaded.clear()
    run(block(material), 1e-3)
    assert found
    assert all(found)
    host = ("xdyna.io", "xdyna.analysis", "xdyna.cli", "xdyna.solver.execution")
    assert not [name for known in found for name in known.modules if name.startswith(host)]


SCOPE = {"__name__": "xdyna.example", "FACTOR": 3}
exec("def scaled(problem, x): return FACTOR * x + 1", SCOPE)


@pytest.fixture(scope="module")
def problem():
    with jax.enable_x64():
        backend = native.Native(np.dtype("float32"))
        return Placement(discretise(block(STEEL)), backend, jax.devices()[:1]).problem(1.0, None)


def work_of(problem, function=SCOPE["scaled"], expected=7):
    """What it takes to call a program that is new to this process."""
    stages = {"jaxpr_trace_duration": "trace", "backend_compile_duration": "compile"}
    events = set()

    def note(event, *_, **__):
        events.add(stages.get(event.rpartition("/")[2]))

    programs._loaded.clear()
    jax.monitoring.register_event_duration_secs_listener(note)
    with jax.enable_x64():
        assert float(programs.Program(function)(problem, np.float32(2))) == expected
    jax.monitoring.unregister_event_duration_listener(note)
    return events - {None}


BOTH = {"trace", "compile"}


@pytest.mark.filterwarnings("error")
def test_programs_are_found_mended_and_kept_apart(folder, problem, monkeypatch, capfd):
    assert [work_of(problem), work_of(problem)] == [BOTH, set()]
    (name,) = disk.entries("program")
    (folder / f"{name}{disk.SUFFIX}").unlink()
    assert [work_of(problem), work_of(problem)] == [BOTH, set()]
    monkeypatch.setitem(SCOPE, "FACTOR", 4)
    assert work_of(problem, expected=9) == BOTH
    monkeypatch.setattr(ffi, "PROCESSOR", (*ffi.PROCESSOR[:2], "+sse2"))
    assert work_of(problem, expected=9) == BOTH
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false")
    assert work_of(problem, expected=9) == BOTH
    assert not capfd.readouterr().err


@pytest.mark.parametrize("length", [4, 4000])
def test_a_program_with_a_users_function_follows_its_constants(folder, problem, length):
    """It is found by its text, in which JAX 0.12 does not put a large table."""
    table = np.arange(length, dtype="float32")

    def own(problem, x):
        return jnp.asarray(table)[x.astype(int)]

    assert work_of(problem, own, 2) == BOTH
    assert work_of(problem, own, 2) == {"trace"} or length > 4
    table = table + 3
    assert work_of(problem, own, 5) == BOTH
    assert not disk.entries("signpost")


def test_only_so_many_programs_stay_loaded(folder, problem, monkeypatch):
    monkeypatch.setattr(programs, "MOST_LOADED", 2)
    for size in range(1, 5):
        assert (
            programs.Program(SCOPE["scaled"])(problem, np.ones(size, "float32")).sum() == 4 * size
        )
    assert len(programs._loaded) == 2


def test_only_the_false_alarm_is_taken_from_standard_error(capfd):
    with programs._without_false_alarms():
        os.write(2, b"E Target machine feature +prefer-no-gather is not  supported\n")
        os.write(2, true := b"E Target machine feature +avx2 is not  supported\n")
    assert capfd.readouterr().err == true.decode()


def test_programs_are_left_to_the_users_own_jax_cache(folder, problem, tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "own"))
    try:
        work_of(problem)
    finally:
        jax.config.update("jax_compilation_cache_dir", None)
        compilation_cache.reset_cache()
    assert not disk.entries()


def test_no_program_is_kept_when_jax_is_told_to_keep_none(folder, problem):
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        work_of(problem)
    finally:
        jax.config.update("jax_enable_compilation_cache", True)
    assert not disk.entries()


def test_folders_that_cannot_be_made_fail_nothing(problem, tmp_path, monkeypatch):
    monkeypatch.setenv("XDYNA_CACHE", str(tmp_path / "cache"))
    work_of(problem)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert work_of(problem) == BOTH
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDYNA_CACHE", str(tmp_path / "file" / "cache"))
    assert evaluated(lambda nodes, data, *_: Outcome(data * 13)) == 39
    assert [work_of(problem), work_of(problem)] == [BOTH, BOTH]


SCRIPT = """
import hashlib, jax, xdyna as xd
traced = []
note = lambda event, *_, **__: traced.append("jaxpr_trace" in event)
jax.monitoring.register_event_duration_secs_listener(note)
model = xd.Model(xd.box(0.1, 2), units="SI")
model.part("all", xd.Plastic(E=200e9, nu=0.3, density=7800, yield_stress=1e6))
model.add(xd.Fixed("zmin"), xd.Conwep("zmax", 1, (0, 0, 1)))
result = xd.run(model, 1e-3, frames=1, quiet=True)
assert result.field("plastic_strain").any()
print(hashlib.sha256(result.displacement.tobytes()).hexdigest(), sum(traced))
"""


@pytest.mark.long
def test_another_process_traces_nothing_and_gets_the_same_bits(folder):
    def launch():
        root = Path(xd.__file__).parents[1]
        done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, cwd=root)
        assert (done.returncode, done.stderr) == (0, b"")
        return done.stdout.decode().split()

    cold = launch()
    assert "0" not in cold
    assert launch() == [cold[0], "0"]
    for entry in folder.iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert launch() == cold
