"""A new paper is one folder and one line, and a new lesson is one file."""

import json
import shutil
import subprocess
import sys

import epiwidgets as ew
from epiwidgets.papers import PAPERS
from project import LESSONS, ROOT

TOY = {
    "papers/toy/__init__.py": "from .claims import claims\nfrom .models import CITATION, model",
    "papers/toy/models.py": """
from ...core.model import Model

CITATION = "A toy paper."
BUILDER_OPTIONS = {"scheme": "forward-euler"}

def model():
    return Model("S -> I : b*S*I/N \\n I -> S : g*I", {"b": 0.6, "g": 0.2}, {"S": 9, "I": 1})
""",
    "papers/toy/claims.py": """
from ..claims import Claim, Claims
from .models import model

claims = Claims("Toy", [Claim("Page 1", "R0", "3.0", lambda: model().r0())])
""",
    "papers/toy/widgets.py": """
from ...widgets.explore import explore
from .models import model

def toy_view():
    return explore(model())
""",
    "lessons/lesson98.py": "from ..course import Number\nEXERCISES = {'98.1': Number('R0?', 3)}",
    "lessons/lesson99.py": "from ..course import Number\nEXERCISES = {'99.1': Number('Two and two?', 4)}",
}
LINE = '    Paper("toy", 98, "A toy", ("toy_view",)),\n'
USE = """
import json, sys
import claims_page, epiwidgets as ew

# The other papers' numbers are slow to recompute, and have their own test.
claims_page.PAPERS = [paper for paper in claims_page.PAPERS if paper.name == "toy"]
from epiwidgets.registry import STARTERS

print(json.dumps({
    "copy": ew.__file__,
    "opens with": STARTERS["A toy"]()[1]["scheme"],
    "page": claims_page.page(),
    "verdicts": [ew.exercise(label).submit("3").verdict for label in ("98.1", "99.1")],
    "widget": ["toy_view" in ew.__all__, ew.toy_view().model.parameters["b"]],
}))
"""


def test_a_toy_paper_appears_everywhere(tmp_path):
    package = shutil.copytree(ROOT / "epiwidgets", tmp_path / "epiwidgets")
    shutil.copy(ROOT / "scripts" / "claims_page.py", tmp_path)
    (package / "papers" / "toy").mkdir()
    for name, source in TOY.items():
        (package / name).write_text(source)
    registry = package / "papers" / "__init__.py"
    registry.write_bytes(registry.read_bytes().replace(b"PAPERS = (", f"PAPERS = (\n{LINE}".encode()))

    done = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    assert (package / "__init__.py").samefile(seen["copy"])
    assert seen["opens with"] == "forward-euler"
    assert "## Lesson 98\n\nA toy paper." in seen["page"]
    assert "| Page 1 | R0 | 3.0 | 3 | ✓ agrees |" in seen["page"]
    assert seen["verdicts"] == ["right", "wrong"]
    assert seen["widget"] == [True, 0.6]


def test_the_registry_lists_every_folder_and_each_has_its_notebook():
    folders = {file.parent.name for file in (ROOT / "epiwidgets" / "papers").glob("*/__init__.py")}
    assert folders == {paper.name for paper in PAPERS}
    assert {paper.lesson for paper in PAPERS} <= {int(lesson.name[:2]) for lesson in LESSONS}
    for paper in PAPERS:
        assert all(getattr(ew, name) is getattr(paper.load("widgets"), name) for name in paper.widgets)
