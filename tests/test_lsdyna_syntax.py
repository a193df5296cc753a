"""The forms that an LS-DYNA deck may take. Each is compared with what it was written from."""

import numpy as np
import pytest
from lsdyna_decks import BAR, CORNERS, CUBE, SEEDS, card, deck, fuzz, mesh_cards, read

import xdyna as xd
from xdyna.readers.decks import lsdyna
from xdyna.solver.discretise import discretise

IDS = list(range(10000001, 10000009))


def nodes(width=8, real=16, sign=""):
    """With blanks for zeros, and a parameter for each 1."""
    rows = zip(IDS, CORNERS, strict=True)
    lines = (card(k, width=width) + card(*("&side" * x for x in p), width=real) for k, p in rows)
    return "\n".join([f"*NODE{sign}", *lines])


@pytest.mark.parametrize(
    ("points", "solid"),
    [
        (nodes(), "\n" + card(99999999, 1, *IDS, width=8)),
        (
            nodes(),
            " (ten nodes format)\n" + card(99999999, 1, width=8) + "\n" + card(*IDS, width=8),
        ),
        (nodes(20, 20, " +"), "+\n" + card(99999999, 1, *IDS, width=20)),
        (nodes(10, 16, " %"), " %\n" + card(99999999, 1, *IDS)),
        (nodes(), "\n99999999, 1,\n" + ",".join(map(str, IDS)) + ",0,0 $ remark"),
    ],
)
def test_every_format_gives_one_cube(tmp_path, points, solid):
    given = {"nodes": points, "solids": "*element_solid" + solid, "sets": ""}
    model = read(tmp_path, deck("*PARAMETER\nR side          2.+0", **given))
    assert np.array_equal(model.mesh.points, 2 * np.array(CORNERS))
    assert (model.mesh.node_ids.tolist(), model.mesh.element_ids.tolist()) == (IDS, [99999999])
    assert model.mesh.cells["hex8"].tolist() == [list(range(8))]
    assert model.units is None


def test_a_long_deck_may_hold_standard_cards(tmp_path):
    wide = "*MAT_ELASTIC\n" + card(1, "7.8D3", "2.0+11", 0.3, width=20)
    text = deck(material=wide, section="*SECTION_SOLID-\n" + card(1, 2))
    (part,) = read(tmp_path, text.replace("*KEYWORD", "*KEYWORD 20m long=y"))._parts
    assert (part.material, part.integration) == (xd.Elastic(E=2e11, nu=0.3, density=7800), "full")


@pytest.mark.parametrize("seed", range(6))
def test_whole_arrays_and_single_cards_are_read_alike(tmp_path, seed):
    chance, box = np.random.default_rng(seed), xd.box((3, 3, 3), (3, 3, 3), origin=-1)
    spellings = ["{:.1f}", "{:.3e}", "{:.0f}", "{:.0f}0.-1", "{:.1f}D0", "{:<15.1f}", "&one*{:.0f}"]
    ids = chance.choice(10**8 - 1, 64, replace=False) + 1
    lines = ["*NODE"]
    for key, point in zip(ids, box.points, strict=True):
        fields = [chance.choice(spellings[: seed + 2]).format(x) if x else "" for x in point]
        fixed = card(key, width=8) + card(*fields, width=16)
        forms = [fixed, fixed.rstrip(), ",".join([str(key), *fields]), f"$ a, b\n{fixed}  \n"]
        lines.append(chance.choice(forms[: seed + 1]))
    lines.append("*ELEMENT_SOLID")
    for key, row in enumerate(ids[box.cells["hex8"]], 1):
        forms = [card(key, 1, *row, width=8), card(key, 1, width=8) + "\n" + card(*row, width=8)]
        forms += [f"{key:<8}1       " + card(*row, width=8), ",".join(map(str, (key, 1, *row)))]
        lines.append(chance.choice(forms[: seed + 1]))
    mesh = read(
        tmp_path, deck("*PARAMETER\nrone,1", nodes="\n".join(lines), solids="", sets="")
    ).mesh
    assert np.array_equal(mesh.points, box.points)
    assert np.array_equal(mesh.cells["hex8"], box.cells["hex8"])


@pytest.mark.parametrize("fault", ["     1 2", "     1.5", "     nan", "       x", "\t      1"])
def test_a_fault_among_many_cards_names_its_line(tmp_path, fault):
    lines = deck(**mesh_cards(xd.box((1, 1, 1), (3, 2, 2)))).split("\n")
    lines[44] = lines[44][:24] + fault + lines[44][32:]
    with pytest.raises(xd.XdynaError, match=r"deck\.k, line 45: "):
        read(tmp_path, "\n".join(lines))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("&a*(b+1)-2**3", 4),
        ("max(a,b)/2", 1.5),
        ("7/2+7.0/2", 6.5),
        ("sqrt(b)\n          *sqrt(b)", 3),
        ("2*-a+10*sin(pi/2)", 4),
    ],
)
def test_expressions(tmp_path, expression, value):
    defined = f"*PARAMETER_EXPRESSION\nR t       {expression}\n*PARAMETER\nr a,3,Ib,3"
    model = read(tmp_path, deck(defined, end="*CONTROL_TERMINATION\n<max(T,0)>"))
    assert model.settings["until"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("__import__('os')", "not understood"),
        ("t+1", "defined by itself"),
        ("9**9**9", "cannot be worked out"),
        ("1/0", "division"),
        ("-2**2", "parentheses"),
        ("(" * 5000, "too deep"),
        ("other", "no parameter 'other'"),
        ("1\nR t       2", "another value"),
    ],
    ids=range(8),
)
def test_bad_expressions(tmp_path, expression, message):
    defined = f"*PARAMETER_EXPRESSION\nR t       {expression}"
    with pytest.raises(xd.XdynaError, match=message):
        read(tmp_path, deck(defined, end="*CONTROL_TERMINATION\n&t"))


def test_includes_paths_local_parameters_and_end(tmp_path):
    (tmp_path / "lib").mkdir()
    own = "*PARAMETER_LOCAL\nre,5\n*MAT_ELASTIC\n1,1,&e,0\n*END\n*MAT_RIGID\n"
    (tmp_path / "lib" / "Steel.k").write_text(own)
    more = "*PARAMETER\nre,7\n*INCLUDE_PATH\nlib\n*INCLUDE\nste +\nel.k"
    model = read(tmp_path, deck(material=more, end="*CONTROL_TERMINATION\n&e"))
    assert (model._parts[0].material.E, model.settings) == (5, {"until": 7})
    assert any("after *END" in remark for remark in model._remarks)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (deck("*INCLUDE\ndeck.k"), "circle"),
        (deck("*INCLUDE\na.k\nb.k"), "(?s)'a.k' is not there.*'b.k' is not there"),
        (deck()[:-5], r"no \*END"),
        (deck()[:-7], "cut short"),
        (deck("*DATABASE_GLSTAT\n1\n *LOAD_BODY_Z\n1"), "first column"),
        (deck(material="*MAT_ELASTIC\n1 7800 2e11 0.3"), "MID is '1 7800 2e1'"),
        (deck(material="*MAT_ELASTIC\n1,7800,2e11,0,3,0,0,1"), "runs past"),
        (deck(material="*MAT_ELASTIC\n\n1,7800,2e11,0.3"), "no MID"),
        (deck(solids="*ELEMENT_SOLID\n1,1,1,2,3,4,5,6,7,9"), "line 12: There is no node 9"),
        (deck(solids="*ELEMENT_SOLID\n1,1,1,2,3,4,5,6"), "lack nodes"),
        (deck(solids="*ELEMENT_SOLID\n1,1"), "no nodes"),
        (deck(CUBE["nodes"]), "more than once"),
        (deck(CUBE["material"]), "already at"),
        (deck("*SET_NODE_ADD\n2\n2"), "holds itself"),
        (deck("*CONTROL_TERMINATION\n3"), "differs"),
    ],
    ids=range(15),
)
def test_faults_name_their_cause(tmp_path, text, message):
    with pytest.raises(xd.XdynaError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.lower().encode("cp1252"),
        lambda text: text.replace("\n", "   \n").replace(",", " , ").encode(),
    ],
)
def test_the_way_of_saving_changes_nothing(tmp_path, saved):
    text = SEEDS[2].replace("base", "béton")
    plain, other = read(tmp_path, text), read(tmp_path, saved(text))
    assert np.array_equal(plain.mesh.points, other.mesh.points)
    assert list(plain.mesh.regions) == list(other.mesh.regions)
    assert plain._parts[0].material == other._parts[0].material


def test_all_that_is_unsupported_is_listed_and_output_is_skipped(tmp_path):
    output = "*DATABASE_GLSTAT\n1\n*DATABASE_GLSTAT\n1"
    with pytest.raises(xd.XdynaError) as error:
        read(tmp_path, deck(output, "*CONSTRAINED_JOINT_REVOLUTE\n1", "*BOUNDARY_SPC_SET\n1,7,1"))
    assert "deck.k, line 36: *CONSTRAINED_JOINT_REVOLUTE" in str(error.value)
    assert "deck.k, line 39: *BOUNDARY_SPC_SET with CID = 7" in str(error.value)
    assert "GLSTAT" not in str(error.value)
    model = read(tmp_path, deck(output, BAR))
    assert model._remarks[0] == "skipped, as output only: *DATABASE_GLSTAT"
    discrete = discretise(model)
    assert [discrete.mass_of(part) for part in discrete.parts] == pytest.approx([7800, 46.8])


def test_a_mirrored_element_is_refused_by_its_own_id(tmp_path):
    points = CUBE["nodes"] + "\n12,-1,0,0\n13,-1,1,0\n16,-1,0,1\n17,-1,1,1"
    solids = CUBE["solids"] + "\n77,1,1,12,13,4,5,16,17,8"
    with pytest.raises(xd.XdynaError, match="77"):
        discretise(read(tmp_path, deck(nodes=points, solids=solids)))


@pytest.mark.parametrize(
    ("corners", "kind", "volume"),
    [
        ("1,2,4,5,5,5,5,5", "tet4", 1 / 6),
        ("1,2,4,4,5,5,5,5", "tet4", 1 / 6),
        ("1,2,4,5", "tet4", 1 / 6),
        ("1,2,3,4,5,5,8,8", "wedge6", 1 / 2),
        ("1,2,3,3,5,6,7,7", "wedge6", 1 / 2),
        ("1,2,3,4,5,5,5,5", "hex8", 1 / 3),
        ("\n1,2,4,5,21,22,23,24,25,26", "tet10", 1 / 6),
    ],
)
def test_shapes_of_solids(tmp_path, corners, kind, volume):
    middles = "*NODE\n21,.5\n22,.5,.5\n23,0,.5\n24,0,0,.5\n25,.5,0,.5\n26,0,.5,.5"
    section = f"*SECTION_SOLID\n1,{16 if kind == 'tet10' else 1}"
    model = read(tmp_path, deck(middles, solids=f"*ELEMENT_SOLID\n1,1,{corners}", section=section))
    assert list(model.mesh.cells) == [kind]
    assert discretise(model).body.volumes == pytest.approx([volume])


def test_sets_become_regions(tmp_path):
    more = """*SET_NODE_LIST_GENERATE_TITLE\ntop\n2\n5,999999999999
*SET_NODE_GENERAL\n3\nPART,1\nDSET_NODE,1\nDNODE,5\nBOX,1\n*DEFINE_BOX\n1,-1,0.1,-1,0.1,-1,0.1
*SET_NODE_LIST_GENERATE_INCREMENT\n4\n2,8,3\n*SET_NODE_ADD\n5\n1,4
*SET_NODE_LIST_COLLECT\n6\n1\n*SET_NODE_LIST_COLLECT\n6\n2\n*SET_BEAM\n1\n1\n*SET_PART\n1\n1,2"""
    model = read(tmp_path, deck(more, BAR.replace("2,2,11,12", "1,2,11,12")))
    mesh = model.mesh
    assert {name: mesh.node_ids[own.nodes].tolist() for name, own in mesh.regions.items()} == {
        **{name: [*range(1, 9), 11, 12] for name in ("all", "part set 1")},
        **{name: list(range(1, 9)) for name in ("part 1", "cube")},
        **{name: [11, 12] for name in ("part 2", "bar", "beam set 1")},
        **{name: [5, 6, 7, 8, 11, 12] for name in ("node set 2", "top")},
        "node set 1": [1, 2, 3, 4],
        "node set 3": [1, 6, 7, 8],
        "node set 4": [2, 5, 8],
        "node set 5": [1, 2, 3, 4, 5, 8],
        "node set 6": [1, 2],
        "segment set 1": [5, 6, 7, 8],
    }
    assert mesh.element_ids.tolist() == [1, 11]


def test_the_mesh_comes_from_any_deck(tmp_path):
    text = deck("*ELEMENT_TSHELL\n5,2,1,2,3,4\n*MAT_RIGID\nanything\n*LOAD_BODY_Z\n&unknown")
    with pytest.warns(xd.XdynaWarning, match=r"leaves out \*ELEMENT_TSHELL"):
        assert "node set 1" in read(tmp_path, text, reader=xd.read_mesh).regions
    with pytest.raises(xd.XdynaError, match="changes the mesh"):
        read(tmp_path, deck("*INCLUDE_TRANSFORM\nother.k"), reader=xd.read_mesh)


def test_the_table_of_keywords():
    table = {each.name: each for each in lsdyna.KEYWORDS}
    assert table["*MAT_ELASTIC, *MAT_001"].reads == "MID, RO, E, PR"
    assert all(each.reads or not each.handler for each in table.values())


def test_damaged_decks_give_only_our_error(tmp_path):
    for text in SEEDS:
        discretise(read(tmp_path, text))
    assert fuzz(most=100)[1] > 5


@pytest.mark.filterwarnings("ignore:The mesh of")
@pytest.mark.parametrize(
    ("name", "counts", "regions", "refusal"),
    [
        ("comma_cube/main.dyn", (1331, 1000), {"node set 1": 1331}, r"bc\.dyn"),
        ("one_element_load.k", (8, 1), {"aluminum block": 8}, None),
        ("projectile/projectile.k", (7668, 5664), {"all": 7668}, r"line 9: \*CASE"),
        ("taylor_bar_mesh.k", (1122, 768), {"part 1": 1122}, r"no \*PART"),
    ],
)
def test_other_peoples_decks(reference_data, name, counts, regions, refusal):
    path = reference_data / "files" / "lsdyna" / name
    mesh = xd.read_mesh(path)
    assert (len(mesh.points), len(mesh.cells["hex8"])) == counts
    assert {key: len(mesh.regions[key].nodes) for key in regions} == regions
    if refusal:
        with pytest.raises(xd.XdynaError, match=refusal):
            xd.read_model(path)
    else:
        assert discretise(xd.read_model(path)).restraints.held.sum() == 12
