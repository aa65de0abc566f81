import os

import pytest

from browser.lab import NO_CHROMIUM, find_chromium, start_lab
from project import ROOT

AXE = ROOT / "node_modules" / "axe-core" / "axe.min.js"
# MathJax's markup is not ours, and it is most of the elements.
AUDIT = """async (options) => {
    const cards = {include: '.epiwidget', exclude: 'mjx-container'};
    const {violations} = await axe.run(cards, {...options, resultTypes: ['violations']});
    const theme = document.body.dataset.jpThemeName;
    return violations.filter(({impact}) => ['serious', 'critical'].includes(impact)).flatMap(({id, nodes}) =>
        nodes.map(node => `${theme}, ${id}: ${node.html} ${node.failureSummary}`));
}"""


def give_up(reason):
    (pytest.fail if os.environ.get("EPIWIDGETS_REQUIRE_BROWSER") == "1" else pytest.skip)(reason)


@pytest.fixture(scope="module")
def lab(request):
    """JupyterLab, or what a test asks of `start_lab` by an indirect parameter."""
    if find_chromium() is None:
        give_up(NO_CHROMIUM)
    with start_lab(**getattr(request, "param", {})) as lab:
        yield lab


@pytest.fixture
def axe(lab):
    """A function that lists what axe-core finds serious in the cards on show, in both themes."""

    def findings():
        if not AXE.exists():
            give_up("The other checks passed, but axe-core was not found. Run `npm ci`, which needs Node.js.")
        if not lab.page.evaluate("Boolean(window.axe)"):
            lab.page.evaluate(AXE.read_text(encoding="utf-8"))
        found = lab.page.evaluate(AUDIT, {})
        lab.switch_theme()
        return found + lab.page.evaluate(AUDIT, {"runOnly": ["color-contrast", "link-in-text-block"]})

    return findings
