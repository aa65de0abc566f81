"""A Sphinx extension that makes the site from files which also read well in the repository.

It takes the menu from the README's tables, shows each lesson with its saved outputs, lists the public names
in the API reference, and typesets mathematics as MathML, which needs neither a script nor a network.
"""

import html
import inspect
import re
import shutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import nbformat
from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

from epiwidgets.papers import PAPERS

FIRST_LINK_OF_ROW = re.compile(r"^\| \[([^]]+)\]\(([^)#]+\.(?:md|ipynb))\)", re.MULTILINE)
# In Chromium a large bracket that carries an exponent sinks below the line, unless it has a strut beside it.
SCRIPTED_BRACKET = re.compile(r"(<msu[a-z]+>)(<mo [^>]*minsize[^>]*>[^<]*</mo>)")
STRUT = '<mpadded height="0.8em" depth="0.25em"><mi></mi></mpadded>'

# The kit's classes also have members for the package's own use. Only these are promised.
KIT_MEMBERS = {
    "Canvas": "",
    "Dashboard": "update, panel, panels, drag, status, figure, set, reset, apply_preset, fold, save",
    "ModelControls": "model",
    "Panel": "line, points, bars, hline, vline, band, span, fill_between, image, contours, text, legend, "
    "labels, limits",
    "Report": "",
    "Slider": "",
    "Table": "show",
}


def fenced(kind: str, text: str) -> str:
    return f"`````{kind}\n{text.rstrip()}\n`````"


def menu(readme: str) -> Iterator[str]:
    """A part of the menu for each heading that has a table whose rows begin with a link to a page."""
    for section in re.split(r"^#+ ", readme, flags=re.MULTILINE):
        if pages := [f"{title} <{path}>" for title, path in FIRST_LINK_OF_ROW.findall(section)]:
            caption = section.partition("\n")[0]
            yield fenced("{toctree}", "\n".join([":hidden:", f":caption: {caption}", "", *pages]))


def saved_output(output: nbformat.NotebookNode) -> str:
    """The richest form of a cell's output, as Markdown."""
    data = output.get("data", {})
    if "text/html" in data:
        return fenced("{raw} html", f'<div class="output">{data["text/html"]}</div>')
    if "image/png" in data:
        width = output.metadata.get("image/png", {}).get("width", "")
        source, description = f"data:image/png;base64,{data['image/png']}", html.escape(data["text/plain"])
        picture = f'<img src="{source}" width="{width}" alt="{description}">'
        return fenced("{raw} html", f'<div class="output">{picture}</div>')
    if "text/latex" in data:
        return fenced("{math}", data["text/latex"].strip("$"))
    if "text/markdown" in data:
        return data["text/markdown"]
    return fenced("none", data["text/plain"] if data else output.text)


def lesson(notebook: str) -> Iterator[str]:
    for cell in nbformat.reads(notebook, as_version=4).cells:
        # JupyterLab keeps a heading's capitals in its anchor, and the site does not.
        prose = re.sub(r"\]\(#[\w-]+\)", lambda link: link[0].lower(), cell.source)
        yield fenced("python", cell.source) if cell.cell_type == "code" else prose
        yield from map(saved_output, cell.get("outputs", []))


def entry(module: str, name: str, value: Any) -> str:
    if module == "epiwidgets.kit" and name in KIT_MEMBERS:
        members = (
            f":members: {KIT_MEMBERS[name]}\n   :undoc-members:" if KIT_MEMBERS[name] else ":no-members:"
        )
        return f".. autoclass:: {name}\n   {members}"
    if inspect.isclass(value):
        # A widget inherits some fifty members from ipywidgets, which has its own manual.
        foreign = {base.__name__ for base in value.__mro__ if not base.__module__.startswith("epiwidgets")}
        return f".. autoclass:: {name}\n   :members:\n   :inherited-members: {', '.join(sorted(foreign))}"
    if inspect.isroutine(value):
        return f".. autofunction:: {name}"
    about = value if isinstance(value, str) else f"An object of the class ``{type(value).__name__}``."
    return f".. py:data:: {name}\n   :module: {module}\n\n   " + about.replace("*", r"\*")


def public_names(module: ModuleType) -> list[str]:
    """The names in ``__all__``, or without one, the functions and classes that the module defines."""
    if hasattr(module, "__all__"):
        return module.__all__
    defined = inspect.getmembers(module, lambda value: inspect.getmodule(value) is module)
    return [name for name, _ in defined if not name.startswith("_")]


def api_reference() -> Iterator[str]:
    """A section for each public module, with every public name."""
    papers = [f".papers.{paper.name}" for paper in PAPERS]
    parts = ["", ".kit", ".course", ".papers.starters", *papers, ".papers.claims"]
    for module in (import_module(f"epiwidgets{part}") for part in parts):
        values = {name: getattr(module, name) for name in sorted(public_names(module), key=str.lower)}
        called = [f"   {name}" for name, v in values.items() if inspect.isclass(v) or inspect.isroutine(v)]
        summary = "\n".join([".. autosummary::", "   :nosignatures:", "", *called])
        entries = [entry(module.__name__, name, value) for name, value in values.items()]
        yield f"## {module.__name__}"
        yield fenced("{eval-rst}", "\n\n".join([f".. automodule:: {module.__name__}", summary, *entries]))


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        source[0] = "\n\n".join([source[0], *menu(source[0])])
    elif page == "docs/api":
        source[0] = "\n\n".join([source[0], *api_reference()])
    elif page.startswith("notebooks/"):
        source[0] = "\n\n".join(lesson(source[0]))


def typeset(writer: HTML5Translator, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    # latex2mathml knows this environment only by its other name, and would print the gap of a line break.
    latex = re.sub(r"(?<=\\\\)\[[\d.]+(pt|em|ex)\]", "", node.astext().replace("{aligned}", "{align*}"))
    mathml = convert(latex, display="block" if block else "inline")
    mathml = SCRIPTED_BRACKET.sub(rf"\1<mrow>{STRUT}\2</mrow>", mathml)
    # latex2mathml passes a command that it does not know through as text.
    if unknown := re.findall(r">(\\[A-Za-z]+)", mathml):
        getLogger(__name__).warning("The site cannot typeset %s.", ", ".join(unknown), location=node)
    writer.body.append(f'<div class="formula">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


class AbsoluteValues(SphinxTransform):
    """Keep |x| in a docstring as it is written. To reStructuredText it would name a substitution."""

    default_priority = 200

    def apply(self, **options: Any) -> None:
        for node in list(self.document.findall(nodes.substitution_reference)):
            node.parent.replace(node, nodes.Text(node.rawsource))


def write_index(app: Sphinx, error: Exception | None) -> None:
    """Give the home page the name that a web server looks for."""
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.add_transform(AbsoluteValues)
    app.connect("source-read", complete_page)
    app.connect("build-finished", write_index)
