"""Expected values follow from the geometry written here, or from counts in the outside files."""

import codecs
import struct
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_files import counts, sizes

import xdyna as xd
from xdyna.errors import XdynaError, XdynaWarning
from xdyna.mesh.selection import select_faces
from xdyna.readers import gmsh_source
from xdyna.readers.meshes import read_mesh
from xdyna.solver.discretise import discretise

POINT, LINE, TRI, QUAD, TET, HEX, WEDGE, PYRAMID, TET10 = 15, 1, 2, 3, 4, 5, 6, 7, 11
DIMENSION = {POINT: 0, LINE: 1, TRI: 2, QUAD: 2}
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
FORMATS = [("2.2", ""), ("2.2", "<"), ("2.2", ">"), ("4.1", ""), ("4.1", "<"), ("4.1", ">")]

# Two unit cubes, stacked. A block is (type, entity, physical groups, {element tag: node tags}).
BASE, MIDDLE, TOP = [90, 7, 33, 4], [2_000_000_000, 5, 61, 8], [12, 11, 10, 9]
NODES = {t: (*SQUARE[i], z) for z, ts in enumerate([BASE, MIDDLE, TOP]) for i, t in enumerate(ts)}
CUBES = [(HEX, 1, [1, 2], {70: BASE + MIDDLE}), (HEX, 2, [1], {30: MIDDLE + TOP})]
BLOCKS = [
    (POINT, 1, [5], {1: [90]}),
    (LINE, 1, [4], {2: [7, 90]}),
    (QUAD, 1, [3], {3: TOP}),
    *CUBES,
]
NAMES = {(3, 1): "column", (3, 2): "foot", (2, 3): "Träger oben"}
ELASTIC = xd.Elastic(E=3e10, nu=0.2, density=1000)
FLAT = {tag: (*xy, 2.5) for tag, xy in enumerate([*SQUARE, (2, 0)], 1)}


def msh(nodes=NODES, blocks=BLOCKS, names=NAMES, version="4.1", order="", parametric=False):
    """A file as Gmsh's manual specifies it; `order` is a byte order, or empty for text."""

    def row(codes, *values):
        if order:
            return struct.pack(order + codes, *values)
        return " ".join(map(str, values)).encode() + b"\n"

    sections = {"MeshFormat": [f"{version} {int(bool(order))} 8\n".encode()]}
    sections["MeshFormat"] += [row("i", 1)] if order else []
    titles = [f'{dimension} {tag} "{name}"\n' for (dimension, tag), name in names.items()]
    sections["PhysicalNames"] = [f"{len(names)}\n{''.join(titles)}".encode()]
    if version == "4.1":
        sections |= layout_41(row, nodes, blocks, parametric)
    else:
        sections |= layout_22(row, nodes, blocks, bool(order))
    return b"".join(
        b"$%s\n%s%s$End%s\n" % (name.encode(), b"".join(rows), b"\n" * bool(order), name.encode())
        for name, rows in sections.items()
    )


def layout_41(row, nodes, blocks, parametric):
    owners = {(DIMENSION.get(kind, 3), entity): groups for kind, entity, groups, _ in blocks}
    entities = [row("4Q", *(sum(d == each for d, _ in owners) for each in range(4)))]
    for (dimension, tag), groups in sorted(owners.items()):
        box, boundary = ([0] * 6, [0]) if dimension else ([0] * 3, [])
        codes = f"i{len(box)}dQ{len(groups)}i{len(boundary)}Q"
        entities.append(row(codes, tag, *box, len(groups), *groups, *boundary))
    extra = [0.25, 0.75] * parametric
    points = [row("4Q", 1, len(nodes), min(nodes), max(nodes))]
    points += [row("3iQ", 2, 1, int(parametric), len(nodes)), *(row("Q", tag) for tag in nodes)]
    points += [row(f"{3 + len(extra)}d", *xyz, *extra) for xyz in nodes.values()]
    elements = [row("4Q", len(blocks), sum(len(block[3]) for block in blocks), 1, 99)]
    for kind, entity, _, table in blocks:
        elements.append(row("3iQ", DIMENSION.get(kind, 3), entity, kind, len(table)))
        elements += [row(f"{1 + len(tags)}Q", tag, *tags) for tag, tags in table.items()]
    return {"Entities": entities, "Nodes": points, "Elements": elements}


def layout_22(row, nodes, blocks, binary):
    elements = []
    for kind, entity, groups, table in blocks:
        for tag, tags in table.items():
            for copy, group in enumerate(groups or [0]):  # once for each group, under a new tag
                head = (kind, 1, 2, tag + 100 * copy) if binary else (tag + 100 * copy, kind, 2)
                elements.append(row(f"{len(head) + 2 + len(tags)}i", *head, group, entity, *tags))
    points = [row("i3d", tag, *xyz) for tag, xyz in nodes.items()]
    return {
        "Nodes": [b"%d\n" % len(points), *points],
        "Elements": [b"%d\n" % len(elements), *elements],
    }


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("gmsh") / "model.MSH"

    def read(data):
        path.write_bytes(data)
        return read_mesh(path)

    return read


def assert_is_the_column(mesh):
    assert dict(zip(mesh.node_ids.tolist(), map(tuple, mesh.points), strict=True)) == NODES
    assert mesh.node_ids[mesh.cells["hex8"]].tolist() == [BASE + MIDDLE, MIDDLE + TOP]
    assert mesh.element_ids.tolist() == [70, 30]
    regions = mesh.regions
    assert set(regions) == {"all", "column", "foot", "Träger oben", "4", "5"}
    assert (regions["column"].cells.tolist(), regions["foot"].cells.tolist()) == ([0, 1], [0])
    assert mesh.node_ids[regions["Träger oben"].faces].tolist() == [TOP]
    assert mesh.node_ids[regions["4"].nodes].tolist() == [90, 7]
    assert regions["4"].faces is regions["4"].cells is regions["Träger oben"].cells is None
    assert select_faces(mesh, "Träger oben").cells.tolist() == [1]


@pytest.mark.parametrize(("version", "order"), FORMATS)
def test_overlapping_groups_and_sparse_tags(read, version, order, capfd):
    assert_is_the_column(read(msh(version=version, order=order)))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("version", "order"), FORMATS)
def test_save_all_and_negative_groups(read, version, order):
    blocks = [(kind, entity, [-g for g in groups], table) for kind, entity, groups, table in BLOCKS]
    blocks += [(QUAD, 2, [], {8: MIDDLE}), (POINT, 2, [], {9: [7]})]
    assert_is_the_column(read(msh(blocks=blocks, version=version, order=order)))


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + msh(),
        msh().replace(b"\n", b" \r\n"),
        msh().decode().encode("utf-16"),
        msh().replace("ä".encode(), "a\u0308".encode()),
        msh().replace(b"\n", b"\r").rstrip(),
        msh(parametric=True),
        msh(parametric=True, order="<"),
        b"$Comments\n$Nodes\n$EndComments\n" + msh() + b"\n$Periodic\n0\n$EndPeriodic\n",
    ],
    ids=["bom", "crlf", "utf16", "nfd", "cr", "uv", "uv-binary", "other-sections"],
)
def test_other_spellings_of_one_file(read, data):
    assert_is_the_column(read(data))


def test_clashing_names_take_the_dimension(read):
    blocks = [(LINE, 1, [3], {2: [7, 90]}), (POINT, 1, [3], {1: [90]}), *BLOCKS[2:]]
    regions = read(msh(blocks=blocks, names={(2, 3): "a", (3, 1): "a"})).regions
    assert set(regions) == {"all", "point 3", "curve 3", "surface a", "volume a", "2"}
    assert len(regions["surface a"].nodes) == 4


def test_one_name_in_one_dimension_is_one_region(read):
    mesh = read(msh(names={(3, 1): "a", (3, 2): "a"}))
    assert mesh.regions["a"].cells.tolist() == [0, 1]


def test_a_group_named_all(read):
    assert set(read(msh(blocks=CUBES, names={(3, 1): "all"})).regions) == {"all", "2"}
    with pytest.warns(XdynaWarning, match="now 'volume all'"):
        regions = read(msh(names={(3, 2): "all"})).regions
    assert (len(regions["all"].cells), len(regions["volume all"].cells)) == (2, 1)


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_a_clockwise_plane_becomes_2d_and_is_turned(read, version):
    blocks = [(QUAD, 1, [1], {5: [1, 4, 3, 2]}), (TRI, 2, [1], {6: [2, 5, 3]})]
    mesh = read(msh(FLAT, [*blocks, (LINE, 1, [2], {7: [1, 2]})], {}, version))
    assert mesh.points.tolist() == [list(xyz[:2]) for xyz in FLAT.values()]
    assert mesh.cells["quad4"].tolist() == [[0, 1, 2, 3]]
    assert mesh.cells["tri3"].tolist() == [[1, 4, 2]]
    assert mesh.element_ids[mesh.regions["1"].cells].tolist() == [6, 5]
    assert mesh.regions["2"].faces.tolist() == [[0, 1]]


def test_clockwise_elements_are_turned_unless_the_mesh_folds(read):
    mesh = read(msh(FLAT, [(TRI, 1, [], {1: [1, 2, 3], 2: [1, 4, 3]})], {}))
    assert mesh.cells["tri3"].tolist() == [[0, 1, 2], [0, 2, 3]]
    with pytest.raises(XdynaError, match="elements 8, 9 overlap"):
        read(msh(FLAT, [(TRI, 1, [], {8: [1, 2, 3], 9: [1, 3, 5]})], {}))


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_a_named_curve_off_the_edges_is_bars(read, version):
    nodes = NODES | {200: (0.5, 0.5, 0.5), 201: (0.5, 0.5, 1.5)}
    blocks = [*BLOCKS, (LINE, 2, [6], {44: [200, 201], 45: [90, 4]})]
    mesh = read(msh(nodes, blocks, NAMES | {(1, 6): "rebar", (1, 4): "edge"}, version))
    assert mesh.element_ids[mesh.regions["rebar"].cells].tolist() == [44, 45]
    assert mesh.node_ids[mesh.cells["bar2"]].tolist() == [[200, 201], [90, 4]]
    assert mesh.regions["edge"].cells is None
    model = xd.Model(mesh)
    model.part("column", ELASTIC)
    model.part("rebar", xd.BarSteel(E=2e11, density=8000, yield_stress=5e8), area=0.01)
    model.embed("rebar")
    built = discretise(model)
    assert [built.mass_of(part) for part in built.parts] == pytest.approx([2000, 160])


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_a_volume_in_two_groups_is_weighed_once_and_loaded_by_name(read, version):
    model = xd.Model(read(msh(blocks=[*BLOCKS, (QUAD, 2, [], {8: BASE})], version=version)))
    model.part("column", ELASTIC)
    model.add(xd.Fixed("4"), xd.Pressure("Träger oben", 1e5))
    assert discretise(model).body.mass.sum() == pytest.approx(2000)
    with pytest.raises(XdynaError, match=r"Did you mean 'foot'.*'Träger oben'.*'column'"):
        model.add(xd.Fixed("fot"))


def test_the_script_in_the_docs_sets_up(monkeypatch):
    root, built = Path(__file__).parents[1], []
    script = (root / "docs" / "meshes.md").read_text("utf-8").split("```")[1]
    monkeypatch.chdir(root)
    monkeypatch.setattr(xd, "run", lambda model, **_: built.append(discretise(model)))
    exec(script.removeprefix("python"), {})
    assert built[0].body.mass.sum() == pytest.approx(2400 * 0.04)  # 1 m square, 40 mm thick


def test_a_reversed_volume_is_turned_and_counted_once(read):
    mirrored = [BASE[0], *BASE[:0:-1], MIDDLE[0], *MIDDLE[:0:-1]]
    blocks = [(HEX, 1, [1], {1: mirrored}), (HEX, 1, [2], {2: BASE + MIDDLE})]
    mesh = read(msh(blocks=blocks, names={}, version="2.2"))
    assert mesh.node_ids[mesh.cells["hex8"]].tolist() == [BASE + MIDDLE]


@pytest.mark.parametrize("height", [1, -1])
def test_tet10_has_the_order_of_vtk(read, height):
    corners = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, height)])
    gmsh_edges = [(0, 1), (1, 2), (0, 2), (0, 3), (2, 3), (1, 3)]  # from the two manuals
    vtk_edges = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]
    nodes = dict(enumerate([*corners, *corners[gmsh_edges].mean(axis=1)], 1))
    mesh = read(msh(nodes, [(TET10, 1, [], {1: list(nodes)})], {}))
    points = mesh.points[mesh.cells["tet10"][0]]
    assert np.array_equal(points[4:], points[vtk_edges].mean(axis=1))
    assert np.linalg.det(points[1:4] - points[0]) == pytest.approx(1)


def test_triangles_and_quadrilaterals_in_one_group(read):
    blocks = [(WEDGE, 1, [], {1: BASE[:3] + MIDDLE[:3]}), (TRI, 1, [1], {2: BASE[:3]})]
    mesh = read(msh(blocks=[*blocks, (QUAD, 1, [1], {3: [90, 7, 5, MIDDLE[0]]})], names={}))
    faces = mesh.node_ids[mesh.regions["1"].faces]
    assert faces.tolist() == [[90, 7, 33, 33], [90, 7, 5, MIDDLE[0]]]


def test_what_is_left_out_is_reported(read):
    with pytest.warns(XdynaWarning, match="line2 elements 44 are not edges"):
        assert_is_the_column(read(msh(blocks=[*BLOCKS, (LINE, 2, [], {44: [90, 10]})])))
    with pytest.warns(XdynaWarning, match="No elements were saved for volume 3"):
        assert_is_the_column(read(msh(blocks=[*BLOCKS, (HEX, 3, [], {})])))
    with pytest.warns(XdynaWarning, match="'Träger oben' hold no elements"):
        assert not len(read(msh(blocks=CUBES)).regions["Träger oben"].nodes)


def test_turning_solids_leaves_their_skins_as_they_are(tmp_path):
    blocks = [(QUAD, 1, [3], {3: TOP}), CUBES[0], (HEX, 2, [1], {30: TOP + MIDDLE})]
    (path := tmp_path / "a.msh").write_bytes(msh(blocks=blocks))
    mesh = read_mesh(path, shells="Träger oben")
    assert mesh.node_ids[mesh.cells["quad4"]].tolist() == [TOP]
    assert mesh.element_ids[mesh.regions["Träger oben"].cells].tolist() == [3]


OLD = msh(version="2.2")
REFUSED = {
    r"no \$MeshFormat": b'(0 "a Fluent mesh")\n',
    "is empty": b"",
    "line 2: Format 4.0 is not read.*msh41": msh().replace(b"4.1 0", b"4 0"),
    r"no \$EndElements": msh()[:-20],
    r"second \$PhysicalNames": msh() + msh(),
    "copied as text": msh(order="<").replace(b"\n", b"\r\n"),
    r"line 12: In \$Nodes, '0,5' is not a number": OLD.replace(b"90 0 0 0", b"90 0,5 0 0"),
    r"line 12: In \$Nodes, 90.5 stands where a tag": OLD.replace(b"90 0 0 0", b"90.5 0 0 0"),
    "line 28: .*element 2 uses node 6,": OLD.replace(b"4 1 7 90", b"4 1 6 90"),
    "line 11: .*fewer numbers": OLD.replace(b"$Nodes\n12", b"$Nodes\n" + b"9" * 15),
    "fewer numbers": msh(version="2.2", order="<").replace(b"\n12\n", b"\n99999999999999\n"),
    "more numbers": OLD.replace(b"$Nodes\n12", b"$Nodes\n11"),
    "999999999999 elements are announced but 5": msh().replace(b"5 5 1", b"5 999999999999 1"),
    "Node 7 is defined twice": OLD.replace(b"90 0 0 0", b"7 0 0 0"),
    "Node 90 .* not finite": OLD.replace(b"90 0 0 0", b"90 nan 0 0"),
    "have the tag 70": OLD.replace(b"\n30 5", b"\n70 5"),
    "line 8: The name .* is not UTF-8": OLD.decode().encode("cp1252"),
    "would be the region 'volume 2'": msh(names={(3, 1): "2"}),
    "is partitioned": msh() + b"$PartitionedEntities\n2\n$EndPartitionedEntities\n",
    "without -part": OLD.replace(b"30 5 2 1 2", b"30 5 4 1 2 1 2"),
    "Parametric nodes": OLD.replace(b"Nodes", b"ParametricNodes"),
    "type 29 is unknown.*ElementOrder": msh(blocks=[(29, 1, [], {1: BASE * 5})]),
    "are pyramid5": msh(blocks=[(PYRAMID, 1, [], {1: [*BASE, 5]})]),
    "has volumes.*Physical Volume": msh(blocks=[BLOCKS[2], (HEX, 1, [], {})], names={}),
    "no surface or volume elements": msh(blocks=BLOCKS[:2], names={}),
    "curve '9', the line2 elements 44 are": msh(blocks=[*CUBES, (LINE, 1, [9], {44: [90, 33]})]),
    "elements 45 are not faces": msh(blocks=[*CUBES, (QUAD, 1, [9], {45: [90, 7, 61, 8]})]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_file_and_the_cause(read, message, capfd):
    with pytest.raises(XdynaError, match=rf"model\.MSH.*{message}"):
        read(REFUSED[message])
    assert capfd.readouterr() == ("", "")


def test_wrong_paths(tmp_path):
    wrong = {tmp_path: "folder", tmp_path / "a.msh": "cannot be read", "a.geo": "end in .msh"}
    for path, message in (wrong | {None: "path of a file", "a\0.msh": "cannot be read"}).items():
        with pytest.raises(XdynaError, match=message):
            read_mesh(path)


def test_limits_of_the_machine(read, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(XdynaError, match="TMPDIR"):
        read(msh(NODES, [(TET10, 1, [], {1: list(NODES)[:10]})], {}))
    monkeypatch.setattr(gmsh_source, "MOST_BYTES", 100)
    with pytest.raises(XdynaError, match=r"at most 100 bytes\. Leave out result data"):
        read(msh())


@pytest.mark.parametrize(("version", "order"), FORMATS)
def test_every_truncation_is_refused(read, version, order):
    data = msh(version=version, order=order)
    for length in range(0, len(data) - 1, 7):
        with pytest.raises(XdynaError):
            read(data[:length])


@pytest.mark.filterwarnings("ignore::xdyna.errors.XdynaWarning")
@settings(max_examples=300)
@given(
    st.sampled_from(FORMATS),
    st.integers(0, 10**4),
    st.integers(0, 4),
    st.binary(max_size=4) | st.text("0123456789-.e \n$", max_size=20).map(str.encode),
)
def test_corruption_gives_an_error_or_a_whole_mesh(read, form, place, cut, patch):
    """A changed digit can make another valid mesh, but it must not lose a cell or a node."""
    data = msh(version=form[0], order=form[1])
    place %= len(data)
    try:
        mesh = read(data[:place] + patch + data[place + cut :])
    except XdynaError:
        return
    assert len(mesh.points) == 12
    assert len(mesh.cells["hex8"]) >= 2


# The counts are those that the files' own headers and blocks give.
@pytest.mark.parametrize(
    ("name", "shape", "cells", "groups"),
    [
        ("beams_22_tet", (289, 3), {"tet4": 851}, {"fixed": 8}),
        ("cube_41_hex", (27, 3), {"hex8": 8}, {}),
        ("ex28_41_binary", (642, 2), {"tri3": 1178}, {}),
        ("mixedtriquad_41", (56, 2), {"tri3": 16, "quad4": 36}, {"domain": 52, "boundary": 22}),
        ("quads_22_binary", (6, 2), {"quad4": 2}, {}),
        ("sphere_41_tet10", (1310, 3), {"tet10": 722}, {}),
        ("t1_41", (428, 2), {"tri3": 774}, {"1": 2, "2": 40, "My surface": 774}),
    ],
)
def test_files_from_other_projects(reference_data, name, shape, cells, groups):
    mesh = read_mesh(reference_data / "files" / "gmsh" / f"{name}.msh")
    assert mesh.points.shape == shape
    assert (counts(mesh), sizes(mesh)) == (cells, groups)
