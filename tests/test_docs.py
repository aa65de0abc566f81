"""The manual's examples run and give the values in their comments, and its links lead somewhere."""

import ast
import io
import json
import re
import tokenize
from collections.abc import Mapping
from contextlib import redirect_stdout
from decimal import Decimal
from pathlib import Path
from urllib.parse import unquote, urlsplit

import matplotlib.pyplot as plt
import numpy as np
import pytest

import epiwidgets as ew
from project import LESSONS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
INLINE = re.compile(r"`[^`\n]*`|\$\$.*?\$\$|\$[^$\n]*\$", re.DOTALL)
LINK = re.compile(r"""(?:\]\(|\b(?:src|href)="|^\[[^]^]+\]: +)([^\s)"]+)""", re.MULTILINE)
NUMBER = r"(?<![\w.])(?:-?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|inf\b)|nan\b)"
QUOTED = r'"([^"]*)"|\b(True|False|None)\b'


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


def spelled(value):
    """A value as text, with every digit and every item."""
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return ", ".join(map(spelled, value)) if isinstance(value, list | tuple | range) else str(value)


def rounds_to(number, digits):
    if "nan" in digits or "inf" in digits:
        return number == digits
    unit = 10.0 ** Decimal(digits).as_tuple().exponent
    return abs(float(number) - float(digits)) <= 0.5000001 * unit


def numbers_fit(said, given):
    """Whether the numbers `said` are those `given`, rounded. An empty string stands for any left out."""
    if not said:
        return not given
    if not said[0]:
        return any(numbers_fit(said[1:], given[skip:]) for skip in range(len(given) + 1))
    return bool(given) and rounds_to(given[0], said[0]) and numbers_fit(said[1:], given[1:])


def agrees(comment, result, printed):
    """Whether a comment tells the truth about a result.

    Its numbers must be all of the result's, in order and to the digits shown; "..." or "1 to 9" leaves
    some out. Its quoted words must be in the result, and so must all its words if the result was printed.
    """
    comment, result = (text.replace("−", "-") for text in (comment, result))
    said = re.findall(rf"({NUMBER})|\.\.\.|…|(?<=\d) to (?=-?\d)", comment)
    if any(said) and not numbers_fit(said, re.findall(NUMBER, result)):
        return False
    if printed:
        words = re.findall(r"\w+|[✓✗]", re.sub(NUMBER, " ", comment))
    else:
        words = ["".join(groups) for groups in re.findall(QUOTED, comment)]
    in_order = ".*".join(rf"(?<!\w){re.escape(word)}(?!\w)" for word in words)
    return bool(re.search(in_order, result, re.DOTALL))


def comment_on(statement, code):
    """The comment that ends a statement's last line, or else the lines of comment directly below it."""
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    comments = {token.start[0]: token for token in tokens if token.type == tokenize.COMMENT}
    line = statement.end_lineno
    if line in comments:
        return comments[line].string.lstrip("# ")
    below = []
    while (line := line + 1) in comments and comments[line].line.lstrip().startswith("#"):
        below.append(comments[line].string.lstrip("# "))
    introduces_code = "".join(code.splitlines()[line - 1 : line]).strip()
    return "" if introduces_code else " ".join(below)


def run_examples(page):
    """Run a page's examples, and return each comment that misstates its statement's result.

    The result is what the statement prints, or else its value. A comment on an assignment states the value
    only if it begins with one.
    """
    text = markdown(page)
    namespace = {"ew": ew, "__name__": "__main__"}
    wrong = []
    for example in EXAMPLE.finditer(text):
        if file := re.match(r"# (\w+\.py)\n", example[2]):
            # The reader is told to save this example, and a later one imports it.
            Path(file[1]).write_text(example[2], encoding="utf-8")
            continue
        # The blank lines make a traceback point at the page's own line.
        code = "\n" * text.count("\n", 0, example.start(2)) + re.sub(f"(?m)^{example[1]}", "", example[2])
        for statement in ast.parse(code, page).body:
            comment, values = comment_on(statement, code), []
            with redirect_stdout(io.StringIO()) as output:
                if isinstance(statement, ast.Expr):
                    values.append(eval(compile(ast.Expression(statement.value), page, "eval"), namespace))
                else:
                    exec(compile(ast.Module([statement], []), page, "exec"), namespace)
            if isinstance(statement, ast.Assign) and re.match(f"{NUMBER}|{QUOTED}", comment):
                values.append(eval(ast.unparse(statement.targets[0]), namespace))
            printed = output.getvalue()
            if comment and (printed or values):
                result = printed or spelled(values)
                if not agrees(comment, result, bool(printed)):
                    wrong.append(f"line {statement.end_lineno} says {comment}, but gives {result.strip()}")
    return wrong


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(markdown(page))], ids=lambda page: page.name
)
def test_examples_give_what_their_comments_say(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    plt.switch_backend("agg")
    try:
        assert run_examples(page) == []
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


@pytest.mark.parametrize(
    ("example", "right", "wrong"),
    [
        ("2 / 3  # {}: a share", "0.667", "0.666"),
        ("2 / 3  # {}", "0.7", "-0.7"),
        ("2e-9 / 3  # {}", "6.7e-10", "6.7e-9"),
        ("share = 2 / 3  # {}", "0.67", "0.76"),
        ("[3, 8, float('nan')]  # {}", "3, 8, nan", "3, 8"),
        ("[3, 8, float('nan')]  # {}", "3, ...", "8, 3, nan"),
        ("range(63, 161)  # {} steps", "63 to 160", "63 to 159"),
        ("dict(beta=0.4, k2=2)\n# {}", "beta 0.4, k2 2", "beta 0.4, k2 3"),
        ("0.275, 'disagree'  # 0.275, {}", '"disagree"', '"agree"'),
        ("1 < 2  # {}", "True", "False"),
        ("print(115.152, 'unstable')  # 115.15 {}", "unstable", "stable"),
        ("print('✗ S')  # {} S", "✗", "✓"),
        ("for n in (1, 2):\n    print(n)\n# 1\n# {}", "2", "3"),
    ],
)
def test_a_wrong_value_in_a_comment_is_caught(tmp_path, example, right, wrong):
    page = tmp_path / "page.md"
    prose = "steps = 5  # in 4 weeks\nlen([])  # counts them\n# Now take 3 more.\n"
    for value, faults in ((right, 0), (wrong, 1)):
        page.write_text(f"```python\n{prose}{example.format(value)}\n```\n", encoding="utf-8")
        assert len(run_examples(page)) == faults
