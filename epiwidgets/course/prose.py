"""An author's Markdown with LaTeX, as HTML for MathJax."""

import html
import inspect
import re
from xml.etree import ElementTree

_CODE_OR_MATHEMATICS = re.compile(r"(`[^`]*`|\\\$)|\$\$.+?\$\$|\$[^$]+\$", re.DOTALL)
_MATHEMATICS_IN_HTML = re.compile(
    r"(<span>\$</span>|<code>.*?</code>|<[^>]*>)|\$\$[^$<]+\$\$|\$[^$<]+\$", re.DOTALL
)
_HELD = "\ue000"


def tidy(text: str) -> str:
    """Without the indentation of a triple-quoted string, which Markdown would take for code."""
    return inspect.cleandoc(text)


def with_mathml(markup: str) -> str:
    """HTML from `to_html`, for a page that has no MathJax. A formula that cannot be converted stays LaTeX."""
    from latex2mathml.converter import convert_to_element

    def converted(match: re.Match[str]) -> str:
        if match[1]:
            return match[0]
        try:
            latex = html.unescape(match[0].strip("$"))
            formula = convert_to_element(latex, display="block" if match[0].startswith("$$") else "inline")
        except Exception:
            return match[0]
        for part in formula.iter():
            # The converter leaves entities in its text. Serialising escapes all of it again, tags too.
            part.text = part.text and html.unescape(part.text)
            for name in ("href", "style"):
                part.attrib.pop(name, None)
        return ElementTree.tostring(formula, encoding="unicode")

    return _MATHEMATICS_IN_HTML.sub(converted, markup)


def to_html(text: str) -> str:
    """HTML in the text is shown and not obeyed."""
    import mistune

    # Markdown would read the * and _ of mathematics as emphasis, so that is set aside meanwhile.
    held: list[str] = []

    def hold(match: re.Match[str]) -> str:
        if match[1] and match[1].startswith("`"):
            return match[0]
        held.append("<span>$</span>" if match[1] else html.escape(match[0], quote=False))
        return f"{_HELD}{len(held) - 1}{_HELD}"

    marked = _CODE_OR_MATHEMATICS.sub(hold, tidy(text).replace(_HELD, ""))
    page = str(mistune.create_markdown(escape=True, plugins=["table"])(marked))
    return re.sub(rf"{_HELD}(\d+){_HELD}", lambda match: held[int(match[1])], page).strip()
