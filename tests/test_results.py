"""The result file, read back by xdyna and by VTK."""

import functools
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest
from models import CONCRETE, MILD_STEEL, assert_close, distorted, grid, read_with_vtk, run, solid
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

import xdyna as xd
from xdyna.io import result_writer
from xdyna.solver import recorder

pytestmark = pytest.mark.filterwarnings("ignore:Hourglass energy")
ODD_NAME = '../a/b <&"%> é\0'
CELL_FIELDS = ["stress", "von_mises", "pressure", "plastic_strain", "damage", "blast_pressure"]


@pytest.fixture(scope="module", params=[2, 3])
def written(request, tmp_path_factory):
    d, plain = request.param, distorted(grid(request.param, 0.3))
    ids = {"node_ids": 7 * np.arange(4**d)[::-1] + 2**33, "element_ids": 100 + np.arange(3**d)}
    model = xd.Model(xd.Mesh(plain.points, plain.cells, **ids))
    model.part(lambda x: x[:, 0] < 0.1, MILD_STEEL)
    model.part(lambda x: x[:, 0] >= 0.1, CONCRETE)
    model.add(
        xd.Fixed(wall := lambda x: x[:, 0] == 0),
        xd.Conwep(lambda x: x[:, 1] == 0.3, 1, (0.1, 0.8, 0.1)[:d]),
        xd.Probe(ODD_NAME, [(0.1,) * d, (0.2,) * d]),
        xd.Reaction(ODD_NAME, wall),
    )
    path = tmp_path_factory.mktemp("results") / "new folder" / "a & é.vtkhdf"
    return model, path, run(model, 2.4e-4, output=path, frames=8, precision="single")


def test_fields_that_take_many_writes_are_stored_whole(written, tmp_path, monkeypatch):
    model, _, whole = written
    monkeypatch.setattr(result_writer, "CHUNK_BYTES", 32)
    monkeypatch.setattr(result_writer, "CHUNKS_AT_ONCE", 2)
    run(model, 2.4e-4, output=tmp_path / "a.vtkhdf", frames=8, precision="single")
    stored = xd.read_result(tmp_path / "a.vtkhdf")
    for name in ("displacement", "velocity", *CELL_FIELDS):
        for frame in (4, 8):
            np.testing.assert_array_equal(stored.field(name, frame), whole.field(name, frame))


@pytest.mark.parametrize("suffix", [".vtkhdf", ".xmf2"])
@pytest.mark.parametrize("frame", [0, 4, 8])
def test_vtk_reads_every_field(written, suffix, frame):
    model, path, result = written
    d = model.mesh.dimension
    times, data = read_with_vtk(path.with_suffix(suffix), frame)
    assert times == pytest.approx(result.frame_times)
    assert vtk_to_numpy(data.GetPoints().GetData())[:, :d] == pytest.approx(model.mesh.points)
    for name in ("displacement", "velocity"):
        found = vtk_to_numpy(data.GetPointData().GetArray(name))
        np.testing.assert_array_equal(found[:, :d], result.field(name, frame))
    for name in (*CELL_FIELDS, "part", "element_id"):
        found = vtk_to_numpy(data.GetCellData().GetArray(name))
        np.testing.assert_array_equal(found, result.field(name, frame))
        assert frame != 8 or found.any()
    assert (vtk_to_numpy(data.GetPointData().GetArray("node_id")) == model.mesh.node_ids).all()
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(data)
    sizes.Update()
    measures = sizes.GetOutput().GetCellData().GetArray("Volume" if d == 3 else "Area")
    assert vtk_to_numpy(measures).sum() == pytest.approx(0.3**d, rel=0.02)


def test_the_file_gives_the_same_result(written):
    _, path, result = written
    read = xd.read_result(path)
    assert (read.steps, read.seconds, read.info) == (result.steps, result.seconds, result.info)
    same = np.testing.assert_array_equal
    same(read.time, result.time)
    same(read.displacement, result.displacement)
    same(read.probes[ODD_NAME].acceleration, result.probes[ODD_NAME].acceleration)
    same(read.reactions[ODD_NAME], result.reactions[ODD_NAME])
    np.testing.assert_equal(dict(read.energy), dict(result.energy))
    assert read.probes[ODD_NAME].velocity.shape == (read.steps + 1, 2, read.info["dimension"])
    assert read.info["parts"][1]["material"]["fc"] == 40e6


def test_a_file_that_the_script_holds_open_can_be_read(written):
    with h5py.File(written[1]):
        assert xd.read_result(written[1]).field("stress").any()


def test_wrong_names_list_the_right_ones(written):
    result = written[2]
    for ask, listed in [
        (lambda: result.field("mises"), "von_mises"),
        (lambda: result.energy["kinetc"], "Did you mean 'kinetic'"),
        (lambda: result.probes["x"], "a/b"),
        (lambda: result.field("stress", 9), "0 to 8"),
    ]:
        with pytest.raises(xd.XdynaError, match=listed):
            ask()


@functools.cache
def small():
    model = solid("hex8")
    model.add(xd.InitialVelocity("all", lambda x: 1e-4 * x), xd.Probe("p", (1, 1, 1)))
    return model


def test_a_result_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "a.vtkhdf"
    first = run(small(), 1.0, output=path, frames=2)
    before = path.read_bytes()
    with pytest.raises(xd.XdynaError, match="already exists"):
        run(small(), 2.0, output=path)
    with pytest.raises(xd.XdynaError, match="above the stable limit"):
        run(small(), 2.0, output=path, overwrite=True, dt=9)
    assert path.read_bytes() == before
    run(small(), 2.0, output=path, overwrite=True)
    assert xd.read_result(path).time[-1] == 2
    with pytest.raises(xd.XdynaError, match="holds another run"):
        first.field("stress", 1)


def test_thinned_samples_keep_both_ends_and_frames_change_nothing():
    every, thinned = run(small(), 100.0), run(small(), 100.0, sample_every=7, frames=13)
    kept = [*range(0, every.steps, 7), every.steps]
    np.testing.assert_array_equal(thinned.probes["p"].velocity, every.probes["p"].velocity[kept])
    assert_close(thinned.frame_times, np.linspace(0, 100, 14), every.time[1] / 100)


def test_frames_too_large_to_hold_are_refused_and_not_made_up(monkeypatch):
    monkeypatch.setattr(recorder, "MOST_HELD", 0)
    result = run(small(), 2.0, frames=4)
    assert result.field("stress").any()
    with pytest.raises(xd.XdynaError, match="output="):
        result.field("stress", 2)


def test_files_that_are_not_results_are_refused(tmp_path):
    path = tmp_path / "a.vtkhdf"
    with pytest.raises(xd.XdynaError, match="no result file"):
        xd.read_result(path)
    run(small(), 1.0, output=path)
    with h5py.File(path, "r+") as file:
        file["xdyna"].attrs["format_version"] = 99
    with pytest.raises(xd.XdynaError, match="Upgrade xdyna"):
        xd.read_result(path)
    for content in (path.read_bytes()[:3000], b"text", b""):
        path.write_bytes(content)
        with pytest.raises(xd.XdynaError, match="damaged"):
            xd.read_result(path)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.long
def test_a_killed_run_leaves_its_frames(tmp_path, how):
    (tmp_path / "long.py").write_text(
        "import signal, xdyna as xd\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "model = xd.Model(xd.rectangle(1, 20), units=None)\n"
        "model.part('all', xd.Elastic(E=1, nu=0.3, density=1), small_strain=True)\n"
        "model.add(xd.InitialVelocity('all', (1, 0)))\n"
        "xd.run(model, 1e4, 'a.vtkhdf', frames=100, precision='double')\n"
    )
    command, companion = [sys.executable, "-m", "xdyna", "run", "long.py"], tmp_path / "a.xmf2"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not companion.exists() or companion.read_text().count("<Time") < 3:
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read()
    with pytest.warns(xd.XdynaWarning, match="ends at time"):
        result = xd.read_result(tmp_path / "a.vtkhdf")
    assert_close(result.displacement, [result.frame_times[-1], 0], 1e-9)
    assert read_with_vtk(tmp_path / "a.vtkhdf", -1)[0] == pytest.approx(result.frame_times)
