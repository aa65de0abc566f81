"""A pytest plugin that makes nbval compare HTML and SVG by the text they show.

Their tags change between library versions and their numbers must not. Nothing else is sanitised.
"""

import re
from copy import deepcopy
from functools import partial

from nbval.plugin import IPyNbCell

INVISIBLE = re.compile(r"<(style|script|metadata)\b.*?</\1>|<!--.*?-->|<[A-Za-z/!?][^>]*>", re.DOTALL)


def compare_visible(cell, *sides):
    sides = deepcopy(sides)
    for kind in ("text/html", "image/svg+xml"):
        holders = [[output["data"] for output in side if kind in output.get("data", {})] for side in sides]
        for data in holders[0] + holders[1]:
            markup = data.pop(kind)
            # Markup on one side only is another view of the text/plain, which is always compared.
            if all(holders):
                data[kind] = " ".join(INVISIBLE.sub(" ", markup).split())
    return IPyNbCell.compare_outputs(cell, *sides)


def pytest_itemcollected(item):
    if isinstance(item, IPyNbCell):
        item.compare_outputs = partial(compare_visible, item)
