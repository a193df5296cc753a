"""VTK and meshio write the files; expected values follow from the geometry given to them."""

import meshio
import numpy as np
import pytest
from mesh_files import CUBE, TET10, WEDGE, assert_cuts_refused, counts, fuzz, saved, sizes, volumes
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

import xdyna as xd
from xdyna import XdynaError, XdynaWarning, read_mesh
from xdyna.mesh.selection import select_faces
from xdyna.solver.discretise import discretise

POINTS = np.vstack([CUBE, WEDGE + 2, TET10 + 4, (9, 9, 9)])
CELLS = [  # meshio's name, VTK's number, nodes and label
    ("quad", 9, [4, 5, 6, 7], 1),
    ("hexahedron", 12, range(8), 1),
    ("wedge", 13, range(8, 14), 2),
    ("tetra10", 24, range(14, 24), 2),
    ("line", 3, [0, 1], 3),
    ("line", 3, [0, 6], 4),
    ("hexahedron", 12, range(8), 5),
]
HELD = np.int32(POINTS[:, 2] == 0)


def by_meshio(path, points=POINTS, cells=CELLS, **options):
    mesh = meshio.Mesh(
        points,
        [(name, [list(nodes)]) for name, _, nodes, _ in cells],
        point_data={"held": HELD[: len(points)], "heat": points[:, 0]},
        cell_data={"tag": [[cell[3]] for cell in cells]},
    )
    meshio.write(path, mesh, **options)
    return path


def assert_is_the_sample(mesh, tag="tag"):
    found = dict(zip(mesh.cells, volumes(mesh), strict=True))
    assert found == pytest.approx({"hex8": 1, "wedge6": 0.5, "tet10": 1 / 6, "bar2": 3**0.5})
    assert sizes(mesh) == {
        f"surface {tag} 1": 1, f"volume {tag} 1": 1, f"{tag} 2": 2, f"{tag} 3": 2,
        f"{tag} 4": 1, f"{tag} 5": 1, "held 0": 21, "held 1": 4,
    }  # fmt: skip
    assert set(select_faces(mesh, f"surface {tag} 1").nodes[0]) == {4, 5, 6, 7}
    assert mesh.regions[f"{tag} 3"].cells is None


WRITTEN = [
    ("a.vtu", {"binary": False}),
    ("a.vtu", {"compression": None}),
    ("a.vtu", {"compression": "lzma"}),
    ("a.vtk", {"binary": False}),
    ("a.vtk", {"file_format": "vtk42"}),
    ("a.xdmf", {"data_format": "XML"}),
    ("a.xdmf", {"data_format": "HDF"}),
]


@pytest.mark.parametrize(("name", "options"), WRITTEN)
def test_what_meshio_writes_and_damage_to_it(tmp_path, name, options, capfd):
    path = by_meshio(tmp_path / name, **options)
    capfd.readouterr()
    assert_is_the_sample(read_mesh(path))
    data = path.read_bytes()
    # A legacy file has no end mark, and is whole without its arrays.
    cut = data[: data.index(b"POINT_DATA")] if name == "a.vtk" else data
    assert_cuts_refused(path, cut, spare=2)
    fuzz(path, data, rounds=25)
    assert capfd.readouterr() == ("", "")


@pytest.fixture(scope="module")
def vtk_grid():
    grid, points = vtkUnstructuredGrid(), vtkPoints()
    points.SetData(numpy_to_vtk(POINTS, deep=True))
    grid.SetPoints(points)
    for _, code, nodes, _ in CELLS:
        grid.InsertNextCell(code, len(nodes), list(nodes))
    for data, name, values in (
        (grid.GetCellData(), "my tag", [cell[3] for cell in CELLS]),
        (grid.GetCellData(), "GlobalElementId", range(70, 77)),
        (grid.GetPointData(), "held", HELD),
    ):
        array = numpy_to_vtk(np.array(values, np.int32), deep=True)
        array.SetName(name)
        data.AddArray(array)
    return grid


@pytest.mark.parametrize(
    "settings",
    [
        "SetDataModeToAscii",
        "SetDataModeToBinary SetHeaderTypeToUInt64",
        "SetDataModeToAppended",
        "EncodeAppendedDataOff SetByteOrderToBigEndian",
        "EncodeAppendedDataOff SetCompressorTypeToNone",
        "SetFileTypeToASCII",
        "SetFileTypeToBinary",
    ],
)
def test_what_vtk_writes(tmp_path, vtk_grid, settings):
    legacy = "FileType" in settings
    writer = (vtkUnstructuredGridWriter if legacy else vtkXMLUnstructuredGridWriter)()
    writer.SetFileName(str(path := tmp_path / ("a.vtk" if legacy else "a.vtu")))
    writer.SetInputData(vtk_grid)
    for setting in settings.split():
        getattr(writer, setting)()
    writer.Write()
    assert_is_the_sample(mesh := read_mesh(path), "my tag")
    assert sorted(mesh.element_ids) == [71, 72, 73, 75]


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_mirrored_half_matches_the_plain_mesh(tmp_path, dimension):
    plain = (xd.rectangle, xd.box)[dimension - 2]((4, 1, 1)[:dimension], (4, 2, 2)[:dimension])
    (table,) = (each.copy() for each in plain.cells.values())
    half = plain.points[table, 0].mean(axis=1) > 2
    table[half] = table[half][:, [1, 0, 3, 2, 5, 4, 7, 6][: table.shape[1]]]
    name = ("quad", "hexahedron")[dimension - 2]
    meshio.write(tmp_path / "a.xdmf", meshio.Mesh(plain.points, [(name, table)]))
    found = []
    for mesh in (plain, read_mesh(tmp_path / "a.xdmf")):
        model = xd.Model(mesh)
        model.part("all", xd.Elastic(E=2e11, nu=0.3, density=8000))
        x = mesh.points[select_faces(mesh, lambda p: p[:, 1] == 1).nodes]
        sense = (
            x[:, 1] - x[:, 0]
            if dimension == 2
            else np.cross(*(x[:, 1:3] - x[:, :1]).swapaxes(0, 1))
        )
        found.append([*discretise(model).body.mass, *sense.ravel()])
    assert found[1] == pytest.approx(found[0])


TRIANGLES = """<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh"><Topology TopologyType="Triangle" BaseOffset="1">
<DataItem Dimensions="2 3" NumberType="Int">1 2 3 1 4 3</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 .1 0 .1 1 0 1</DataItem></Geometry>
</Grid><Grid Name="tags"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine" NodesPerElement="2"><DataItem Dimensions="1 2">0 1</DataItem>
</Topology><Attribute Name="facet" Center="Cell"><DataItem Dimensions="1 1" NumberType="Int">7
</DataItem></Attribute></Grid></Domain></Xdmf>"""


def test_tags_in_a_grid_of_their_own(tmp_path):
    mesh = read_mesh(saved(tmp_path / "a.xmf", TRIANGLES))
    assert volumes(mesh) == pytest.approx([0.05, 0.05], rel=1e-14)
    assert mesh.regions["facet 7"].faces.tolist() == [[0, 1]]
    with pytest.warns(XdynaWarning, match="lines 2 lie on the edges"):
        assert counts(
            read_mesh(saved(tmp_path / "a.xmf", TRIANGLES.replace('"Int">7', '"Float">7')))
        ) == {"tri3": 2}


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf"])
@pytest.mark.parametrize(
    ("message", "cell"),
    [
        ("1 pyramid5 .ids 1", ("pyramid", 14, range(5), 1)),
        ("tri6, but shells", ("triangle6", 22, [0, 1, 6, 2, 3, 4], 1)),
        ("use nodes that are not", ("tetra", 10, [0, 1, 2, 25], 1)),
    ],
)
def test_cells_are_never_lost(tmp_path, name, message, cell):
    with pytest.raises(XdynaError, match=f"{name}.*{message}"):
        read_mesh(by_meshio(tmp_path / name, cells=[CELLS[1], cell]))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.vtu", "</Piece>", "</Piece><Piece/>", "2 pieces"),
        ("a.vtu", "\n13\n24\n", "\n42\n24\n", "1 cells of VTK type 42"),
        ("a.vtu", '"tag"', '"vtkGhostType"', "ghost"),
        ("a.vtu", 'Points="25"', 'Points="99999999999"', "75 numbers, not"),
        ("a.vtk", "\n13\n24\n", "\n99\n24\n", "1 cells of VTK type 99"),
        ("a.vtk", "\n13\n24\n", "\n10\n24\n", "tet4 cell does not have 4 nodes"),
        ("a.vtk", "POINTS 25", "POINTS 99999999999", "larger than the file"),
        ("a.vtk", "UNSTRUCTURED_GRID", "STRUCTURED_POINTS", "Only unstructured"),
        ("a.xdmf", "a.h5", "b.h5", "'b.h5' is not there"),
    ],
)
def test_refusals(tmp_path, name, old, new, message, capfd):
    path = by_meshio(tmp_path / name, **({} if name == "a.xdmf" else {"binary": False}))
    capfd.readouterr()
    with pytest.raises(XdynaError, match=f"{name}.*{message}"):
        read_mesh(saved(path, path.read_text().replace(old, new)))
    assert capfd.readouterr() == ("", "")
