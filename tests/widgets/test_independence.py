"""No widget takes a helper from another, and none builds its controls in a constructor."""

import ast
from collections import Counter
from importlib import import_module
from importlib.util import resolve_name

import epiwidgets as ew
from epiwidgets.kit import Dashboard
from epiwidgets.kit.card import Card
from project import ROOT

FILES = [*ROOT.glob("epiwidgets/widgets/[!_]*.py"), *ROOT.glob("epiwidgets/papers/*/widgets.py")]
SOURCES = {".".join(file.relative_to(ROOT).with_suffix("").parts): file.read_bytes() for file in FILES}


def cards_in(module):
    classes = [value for value in vars(import_module(module)).values() if isinstance(value, type)]
    return [each for each in classes if issubclass(each, Card) and each.__module__ == module]


def imports_of(module, source):
    """Pairs of a module of widgets and a name taken from it, which is None if all of it is taken."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names if alias.name in SOURCES)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for alias in node.names:
                if origin in SOURCES:
                    yield origin, alias.name
                elif f"{origin}.{alias.name}" in SOURCES:
                    yield f"{origin}.{alias.name}", None


def borrowed(sources):
    """A widget may contain another whole, and may keep a part of its own in a second file."""
    found = []
    users = Counter()
    for module, source in sources.items():
        imports = set(imports_of(module, source))
        users.update({origin for origin, _ in imports if not cards_in(origin)})
        for origin, name in imports:
            whole_widgets = {*ew.__all__, *(card.__name__ for card in cards_in(origin))}
            if cards_in(origin) and name not in whole_widgets:
                found.append(f"{module} takes {name} from {origin}")
    return found + [f"{origin} is shared" for origin, count in users.items() if count > 1]


def test_no_widget_takes_a_helper_from_another():
    assert borrowed(SOURCES) == []


def test_a_borrowed_helper_is_caught():
    source = "from .movie import movie, Movie, shares\nfrom .file_menus import OPEN"
    assert borrowed(SOURCES | {"epiwidgets.widgets.new": source}) == [
        "epiwidgets.widgets.new takes shares from epiwidgets.widgets.movie",
        "epiwidgets.widgets.file_menus is shared",
    ]


def test_no_dashboard_has_a_constructor():
    dashboards = [card for module in SOURCES for card in cards_in(module) if issubclass(card, Dashboard)]
    assert len(dashboards) > 20
    assert [each for each in dashboards if each.__init__ is not Dashboard.__init__] == []
