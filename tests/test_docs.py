"""The manual's examples run, and its links lead somewhere."""

import json
import re
from urllib.parse import unquote, urlsplit

import matplotlib.pyplot as plt
import pytest

import epiwidgets as ew
from project import LESSONS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
INLINE = re.compile(r"`[^`\n]*`|\$\$.*?\$\$|\$[^$\n]*\$", re.DOTALL)
LINK = re.compile(r"""(?:\]\(|\b(?:src|href)="|^\[[^]^]+\]: +)([^\s)"]+)""", re.MULTILINE)


def markdown(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return text


def anchors(page):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ +(.+)", FENCED.sub("", markdown(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for link in LINK.findall(INLINE.sub("", FENCED.sub("", markdown(page)))):
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        names_heading = parts.fragment and target.suffix == ".md"
        if not target.exists() or (names_heading and unquote(parts.fragment) not in anchors(target)):
            broken.append(link)
    return broken


def run_examples(page):
    text = markdown(page)
    namespace = {"ew": ew, "__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        code = re.sub(f"(?m)^{example[1]}", "", example[2])
        # The blank lines make a traceback point at the page's own line.
        exec(compile("\n" * text.count("\n", 0, example.start(2)) + code, page, "exec"), namespace)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(markdown(page))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    try:
        run_examples(page)
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES + LESSONS, ids=lambda page: page.name)
def test_links_and_images_exist(page):
    assert broken_links(page) == []


def test_a_faulty_page_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        '# A title\n[a](#a-title) [b](page.md#lost) ![c](lost.png) <img src="gone.png"> `x[0](y)`\n'
        "```python\nzero = 0\n```\n- Then:\n  ```python\n  1 / zero\n  ```\n"
    )
    assert broken_links(page) == ["page.md#lost", "lost.png", "gone.png"]
    with pytest.raises(ZeroDivisionError):
        run_examples(page)
