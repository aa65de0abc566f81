"""Real kernels: the time from a cold start to a picture, each lesson's memory, and whether it grows."""

import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
import psutil
from jupyter_client.manager import start_new_kernel

from project import LESSONS

MOST_MB, MOST_GROWTH_MB = 250, 10
WIDGET = "widget = ew.explore(starters.sir())\nwidget"
MOVES = """
slider = widget.controls["beta"]
for move in range({}):
    slider.value = slider.stops[(7 * move + 1) % len(slider.stops)]
"""
# What a student does besides: drag each widget's first slider, try the continuous scheme, and search.
PLAY = """
from epiwidgets.kit.keeping import KEEPERS
from epiwidgets.kit.card import descendants
from epiwidgets.kit.controls import Slider, option_values
from epiwidgets.kit.dashboard import Dashboard
from epiwidgets.widgets.workbench import Workbench
cards = [part for keeper in KEEPERS for part in descendants(keeper.card)]
for each in [each for each in cards if isinstance(each, Dashboard)]:
    slider = next((c for c in each.controls.values() if isinstance(c, Slider)), None)
    for stop in slider.stops[::8] if slider else ():
        slider.value = stop
    each.reset()
    if isinstance(each, Workbench):
        each.search()
    if "scheme" in each.controls and "continuous" in option_values(each.controls["scheme"]):
        each.set(scheme="continuous")
"""


class Kernel:
    def __init__(self, manager, client):
        self.client, self.process = client, psutil.Process(manager.provisioner.pid)

    def run(self, code, cell_id="scratch"):
        """Run a cell as JupyterLab does, and return whether it showed a picture."""
        content = {"code": code, "silent": False, "store_history": True}
        request = self.client.session.msg("execute_request", content, metadata={"cellId": cell_id})
        self.client.shell_channel.send(request)
        pictured = False
        while True:
            message = self.client.get_iopub_msg(timeout=600)
            content = message["content"]
            if message["msg_type"] == "error":
                sys.exit("\n".join(content["traceback"]))
            pictured |= "image/png" in content.get("data", {})
            answers = message["parent_header"].get("msg_id") == request["header"]["msg_id"]
            if answers and content.get("execution_state") == "idle":
                return pictured

    @property
    def megabytes(self):
        return self.process.memory_info().rss / 1e6


@contextmanager
def new_kernel():
    manager, client = start_new_kernel(stderr=subprocess.DEVNULL)
    try:
        yield Kernel(manager, client)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def run_lesson(lesson):
    """Seconds from a cold start to the first picture and to the end, and the most memory, play included."""
    start, first, most = time.perf_counter(), None, 0
    with new_kernel() as kernel:
        for cell in nbformat.read(lesson, 4).cells:
            if cell.cell_type == "code":
                if kernel.run(cell.source, cell.id):
                    first = first or time.perf_counter() - start
                most = max(most, kernel.megabytes)
        whole = time.perf_counter() - start
        kernel.run(PLAY)
        return first, whole, max(most, kernel.megabytes)


def main():
    print(f"{'':36} first picture  all cells  memory")
    sizes = []
    for lesson in LESSONS:
        first, whole, most = run_lesson(lesson)
        sizes.append(most)
        print(f"{lesson.stem:36} {first:11.1f} s {whole:8.1f} s {most:4.0f} MB")
    growth = []
    with new_kernel() as kernel:
        kernel.run("import epiwidgets as ew\nfrom epiwidgets.papers import starters")
        tasks = {
            "50 re-runs of a cell": lambda: [kernel.run(WIDGET, "widget") for _ in range(50)],
            "1,000 moves": lambda: kernel.run(MOVES.format(1000)),
        }
        for label, task in tasks.items():
            sizes.append(kernel.megabytes)
            for _ in range(2):
                task()
                sizes.append(kernel.megabytes)
            # The first round also fills the caches, which are bounded.
            growth.append(sizes[-1] - sizes[-2])
            print(f"{label}, twice: {sizes[-3]:.0f} → {sizes[-2]:.0f} → {sizes[-1]:.0f} MB")
    return 0 if max(sizes) < MOST_MB and max(growth) < MOST_GROWTH_MB else 1


if __name__ == "__main__":
    sys.exit(main())
