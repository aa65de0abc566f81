import os

import pytest

from browser.lab import NO_CHROMIUM, find_chromium, start_lab


@pytest.fixture(scope="module")
def lab(request):
    """JupyterLab, or what a test asks of `start_lab` by an indirect parameter."""
    if find_chromium() is None:
        give_up = pytest.fail if os.environ.get("EPIWIDGETS_REQUIRE_BROWSER") == "1" else pytest.skip
        give_up(NO_CHROMIUM)
    with start_lab(**getattr(request, "param", {})) as lab:
        yield lab
