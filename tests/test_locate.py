"""Points are made from their cells' own nodes, so the cell that holds each is known."""

import numpy as np
import pytest

import xdyna as xd
from xdyna.mesh.locate import locate


@pytest.mark.parametrize("even", [xd.box(1, 7), xd.rectangle(1, 20)], ids=["3D", "2D"])
@pytest.mark.parametrize(("power", "offset"), [(1, 0), (4, 0), (1, 5e5)])
@pytest.mark.parametrize("chosen", [slice(None), slice(7), slice(None, None, 7), [5], [5] * 9])
def test_points_in_a_cloud_a_line_or_one_place(even, power, offset, chosen):
    mesh = xd.Mesh(even.points**power + offset, even.cells)
    (table,) = mesh.cells.values()
    cells = np.arange(len(table))[chosen]
    centres = mesh.points[table[cells]].mean(axis=1)
    found = locate(mesh, np.vstack([centres, mesh.points[-1] + 1]))
    assert found.cells.tolist() == [*cells, -1]
    assert found.weights[:-1] == pytest.approx(1 / table.shape[1], rel=1e-6)


def test_a_mesh_given_by_columns_is_kept_by_rows():
    """Else every chunk of set-up copies the whole mesh, and its time grows as the size squared."""
    box = xd.box(1, 2)
    mesh = xd.Mesh(np.asfortranarray(box.points), {"hex8": np.asfortranarray(box.cells["hex8"])})
    for kept, given in ((mesh.points, box.points), (mesh.cells["hex8"], box.cells["hex8"])):
        assert kept.flags.c_contiguous
        np.testing.assert_array_equal(kept, given)
