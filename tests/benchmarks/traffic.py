"""What a widget sends to the browser, beside the first release: the bytes of a move, and the comms opened.

Each version runs in a process of its own. Every message counts, with its JSON and its binary buffers.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import comm
from comm.base_comm import BaseComm
from releases import checked_out

from project import ROOT

RELEASE = "df7fd0e"
MOST = {"bytes a move": 0.4, "comms": 0.5}
MOVES = 12


class Counted(BaseComm):
    opened = sent = 0

    def publish_msg(self, msg_type, data=None, metadata=None, buffers=None, **keys):
        Counted.opened += msg_type == "comm_open"
        Counted.sent += len(json.dumps(data, default=str)) + sum(memoryview(b).nbytes for b in buffers or ())


def set_as_the_page_does(slider, value):
    if not hasattr(slider.comm, "mirrors"):
        slider.value = value  # The first release's page only set the trait.
        return
    move = {"part": slider.comm.comm_id, "content": {"value": value}, "request": f"epi-{value:011f}"}
    message = {"content": {"data": {"method": "custom", "content": move}}, "buffers": []}
    slider.comm.mirrors[0].comm.handle_msg(message)


def measure():
    """The figures of whichever version is on the path, for widgets that both versions have."""
    comm.create_comm = Counted
    from explore_move import STEPS, sir

    import epiwidgets as ew
    from epiwidgets.papers import zhang

    makers = {
        "explore": lambda: ew.explore(sir(), steps=STEPS),
        "compare_schemes": lambda: ew.compare_schemes(sir()),
        "threshold": lambda: ew.threshold(sir()),
        "workbench": lambda: ew.workbench(zhang.V),
    }
    figures = {}
    for name, make in makers.items():
        Counted.opened = 0
        widget = make()
        widget._repr_mimebundle_()
        beta, Counted.sent = widget.controls["beta"], 0
        first, frames = beta.value, widget.frames
        for move in range(1, MOVES + 1):
            set_as_the_page_does(beta, round(first * (1 + move / MOVES), 4))
        assert widget.frames == frames + MOVES, "every move must draw"
        width = int.from_bytes(widget.picture.value[16:20])
        figures[name] = {"bytes a move": Counted.sent / MOVES, "comms": Counted.opened, "width": width}
    return {"package": ew.__file__, "figures": figures}


def measured_in(folder):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (folder, ROOT / "tests")))}
    found = json.loads(subprocess.check_output([sys.executable, __file__, "--measure"], env=environment))
    assert Path(found["package"]).is_relative_to(folder), "the wrong version was imported"
    return found["figures"]


def main():
    with checked_out(RELEASE) as folder:
        then, now = measured_in(folder), measured_in(ROOT)
    met = True
    for name in now:
        assert now[name]["width"] == then[name]["width"], "the two must draw at the same density"
        for what, most in MOST.items():
            ours, theirs = now[name][what], then[name][what]
            met &= ours <= most * theirs
            share = f"{ours / theirs:5.1%} (at most {most:.0%})"
            print(f"{name:16} {what:13} {ours:7,.0f} of {theirs:7,.0f}: {share}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(print(json.dumps(measure())) if "--measure" in sys.argv else main())
