"""The manual is in step with the code."""

import re
import runpy
from pathlib import Path

import pytest

import xdyna as xd

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_table_of_keywords_is_the_readers_own():
    page = runpy.run_path(str(ROOT / "docs" / "keywords.py"))["page"]()
    assert page == (ROOT / "docs" / "keywords.md").read_text("utf-8"), "run docs/keywords.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_page_of_names_lists_the_public_ones_once():
    page = (ROOT / "docs" / "names.md").read_text("utf-8")
    table = page[page.index("| For |") : page.index("\n## ")]
    assert sorted(re.findall(r"`(\w+)`", table)) == sorted(xd.__all__)


def test_every_public_name_is_explained_elsewhere():
    text = " ".join(page.read_text("utf-8") for page in PAGES if page.name != "names.md")
    assert [name for name in xd.__all__ if name not in text and name != "__version__"] == []


def test_the_readme_leads_to_every_page():
    assert [p.name for p in PAGES[1:] if f"docs/{p.name}" not in PAGES[0].read_text("utf-8")] == []
