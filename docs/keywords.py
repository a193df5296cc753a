"""Write keywords.md from the readers' own tables: python docs/keywords.py"""

from pathlib import Path

from xdyna.readers.decks import abaqus, lsdyna

PAGE = Path(__file__).with_suffix(".md")
OPENING = """# Supported keywords

`python docs/keywords.py` writes this page from the readers' tables. Any other keyword, and any
other field that is set and would change the physics, stops the import with its file and line.
"""


def section(title, keywords):
    read = [each for each in keywords if each.handler]
    rows = [(f"`{each.name}`", each.reads, each.note) for each in read]
    rows = [("Keyword", "Reads", "Note"), ("---",) * 3, *sorted(rows)]
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    skipped = ", ".join(sorted(f"`{each.name}`" for each in keywords if not each.handler))
    return "\n".join([f"\n## {title}\n", *lines, f"\nSkipped, as output only: {skipped}.\n"])


def page():
    readers = {"[LS-DYNA](lsdyna.md)": lsdyna, "[Abaqus and CalculiX](abaqus.md)": abaqus}
    return OPENING + "".join(section(title, list(own.KEYWORDS)) for title, own in readers.items())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
