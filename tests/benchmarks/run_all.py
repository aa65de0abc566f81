"""Run All on a fresh lesson 2 with the page throttled four times, beside the second release.

The clock stops when every card is on the page with its pictures, and its mathematics is typeset. An argument
gives the number of rounds.
"""

import compileall
import os
import statistics
import sys
import time

from releases import checked_out

from browser.lab import start_lab
from project import ROOT

RELEASE, LESSON = "de2d99c", "02-backward-euler-sirs.ipynb"
MUST, AIM = 1, 2
FINISHED = """() => [...document.querySelectorAll('.epiwidget .widget-htmlmath-content')]
    .every(prose => !prose.textContent.includes('$'))"""


def seconds_in(folder):
    """With a new server, browser and kernel, so that no round gains from the last."""
    os.environ["PYTHONPATH"] = str(folder)
    with start_lab() as lab, lab.open(folder / "notebooks" / LESSON) as notebook:
        with lab.slowed():
            start = time.perf_counter()
            notebook.run_all()
            notebook.page.wait_for_function(FINISHED, polling=200)
            seconds = time.perf_counter() - start
        imported = notebook.ask_kernel("import epiwidgets; print(epiwidgets.__file__)")
        assert imported.startswith(str(folder)), "the wrong version was imported"
        assert notebook.errors() == []
    return seconds


def main(rounds=3):
    with checked_out(RELEASE) as release:
        times = {release: [], ROOT: []}
        for folder in times:
            compileall.compile_dir(folder / "epiwidgets", quiet=1)
        for _ in range(rounds):
            for folder, seconds in times.items():
                seconds.append(seconds_in(folder))
    then, now = (statistics.median(seconds) for seconds in times.values())
    for name, seconds in zip((RELEASE, "now"), times.values(), strict=True):
        print(f"{name:8} " + ", ".join(f"{each:.1f} s" for each in seconds))
    print(f"Run All is {then / now:.2f}× as quick as {RELEASE} (must {MUST}×, aim {AIM}×)")
    return 0 if then / now >= MUST else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
