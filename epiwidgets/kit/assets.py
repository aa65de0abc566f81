"""The script and the styles that the page is sent, put together from the files in this folder."""

import re
from functools import cache
from importlib.resources import files
from urllib.parse import quote

_IMPORT = re.compile(r'^import .* from "\./(.+)";$', re.MULTILINE)


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


@cache
def script(name: str) -> str:
    """A module with what it imports written out, once each: anywidget gives a module no neighbours."""
    written: set[str] = set()

    def write_out(found: re.Match[str]) -> str:
        if found[1] in written:
            return ""
        written.add(found[1])
        return _IMPORT.sub(write_out, _read(found[1]))

    return _IMPORT.sub(write_out, _read(name))


@cache
def dark_rule(pictures: str) -> str:
    """The style rule that suits the `pictures`, a selector, to a dark theme."""
    svg = re.sub(r"(?s)<!--.*?-->|\n *", "", _read("dark.svg")).replace('"', "'")
    address = "data:image/svg+xml," + quote(svg, safe=" '=/:")
    return f'body[data-jp-theme-light="false"] {pictures}{{filter:url("{address}#dark")}}'


@cache
def style_sheet() -> str:
    return _read("widgets.css") + dark_rule(".epiwidget .epi-picture")
