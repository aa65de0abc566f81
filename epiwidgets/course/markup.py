"""An author's Markdown and LaTeX, as HTML for a card or a page, and as Markdown for a saved notebook."""

import html
import inspect
import re
from collections.abc import Sequence
from xml.etree import ElementTree

from ..kit.parts import escape
from .options import letter_of

# In both patterns, group 1 catches what looks like mathematics and is not: code, or a plain dollar sign.
_CODE_OR_MATHEMATICS = re.compile(r"(`[^`]*`|\\\$)|\$\$.+?\$\$|\$[^$]+\$", re.DOTALL)
_MATHEMATICS_IN_HTML = re.compile(
    r"(<span>\$</span>|<code>.*?</code>|<[^>]*>)|\$\$[^$<]+\$\$|\$[^$<]+\$", re.DOTALL
)
# A private-use character, which marks where a formula was taken out of the text.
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
        latex = html.unescape(match[0].strip("$"))
        display = "block" if match[0].startswith("$$") else "inline"
        try:
            formula = convert_to_element(latex, display=display)
        except Exception:
            # The converter's errors share no base class.
            return match[0]
        for part in formula.iter():
            # The converter leaves entities in its text. Serialising escapes all of it again, tags too.
            part.text = part.text and html.unescape(part.text)
            # LaTeX can set these, and the page must neither link anywhere nor be restyled.
            for name in ("href", "style"):
                part.attrib.pop(name, None)
        return ElementTree.tostring(formula, encoding="unicode")

    return _MATHEMATICS_IN_HTML.sub(converted, markup)


def to_html(text: str) -> str:
    """An author's Markdown with LaTeX, as HTML for MathJax. HTML in the text is shown and not obeyed."""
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


def to_page(text: str) -> str:
    """An author's Markdown as HTML for a hand-in or a report, which run no script."""
    return with_mathml(to_html(text))


def to_inline_html(text: str) -> str:
    """As `to_html`, but a single paragraph is left without its tags."""
    markup = to_html(text)
    if markup.startswith("<p>") and markup.endswith("</p>") and markup.count("<p>") == 1:
        return markup.removeprefix("<p>").removesuffix("</p>")
    return markup


def heading(title: str) -> str:
    return f'<div class="epi-kicker" role="heading" aria-level="4">{escape(title)}</div>'


def lettered(options: Sequence[str]) -> str:
    listed = "".join(f"<li>{to_html(option)}</li>" for option in options)
    return f'<ol type="A" style="list-style: upper-alpha">{listed}</ol>' if listed else ""


def on_paper(title: str, prompt: str, options: Sequence[str], *after: str) -> str:
    """A question as a quotation in Markdown, for a reader with no kernel."""
    listed = "\n".join(f"- **{letter_of(option, options)}.** {option}" for option in options)
    paragraphs = [f"**{escape(title)}**", tidy(prompt), listed, *after]
    text = "\n\n".join(filter(None, paragraphs))
    return "\n".join(f"> {line}".rstrip() for line in text.splitlines())
