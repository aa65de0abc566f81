"""Write docs/claims.md from the papers' records."""

from pathlib import Path

from epiwidgets.papers import PAPERS

PAGE = Path(__file__).parents[1] / "docs" / "claims.md"
OPENING = """# The papers' claims

<!-- Written by scripts/claims_page.py. Change the records in epiwidgets/papers/, then run make notebooks. -->

Each result that a paper prints as a number is one record, such as those in `ma.claims`: its place, its
printed digits, and the code that recomputes it. This page, the lessons' closing tables and the tests all come
from those records. Data that a paper quotes are left out, and so are formulas with no printed value.

A number agrees if its printed digits are those of the recomputed value, rounded or cut short. A cause is our
best guess, and the authors have not been asked. Our copies are text extracted from the published papers, so a
single wrong symbol may be the copy's fault. Slips in formulas are listed at the end of each lesson.
"""


def row(cells: tuple[str, ...]) -> str:
    escaped = (cell.replace("|", r"\|").replace("*", r"\*") for cell in cells)
    return f"| {' | '.join(escaped)} |"


def page() -> str:
    parts = [OPENING]
    for entry in PAPERS:
        paper = entry.load()
        parts.append(f"## Lesson {entry.lesson}\n\n{paper.CITATION}\n")
        if not hasattr(paper, "claims"):
            parts.append("This paper has no numerical example.\n")
            continue
        header, *body = paper.claims.rows()
        table = [row(header), "|---|---|--:|--:|---|", *map(row, body)]
        parts += [paper.claims.summary().rpartition(": ")[2] + "\n", "\n".join(table) + "\n"]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
