"""Kernel time of a move in `explore`, beside `interact` with a new pyplot figure of the same panels.

Run it as a script. Both drag β across its whole slider, in turns, inside one real kernel, so the
times include the messages to the front end.
"""

import subprocess
import sys
import time
from pathlib import Path

import ipywidgets
import numpy as np

import epiwidgets as ew

MUST, AIM = 8, 15
STEPS = 200
FLOWS = """
      -> S : Lambda
    S -> I : beta*S*I/N
    I -> R : gamma*I
    S ->   : mu*S
    I ->   : mu*I
    R ->   : mu*R
"""


def sir():
    parameters = {"Lambda": 20, "beta": 0.3, "gamma": 0.1, "mu": 0.01}
    return ew.Model(FLOWS, parameters=parameters, initial={"S": 1990, "I": 10, "R": 0}, infected=["I"])


def with_interact(model, runs):
    """The usual way. Returns the slider, and adds each run that it draws to `runs`."""
    import matplotlib.pyplot as plt

    def draw(beta):
        changed = model.replace(beta=beta)
        run = changed.simulate(steps=STEPS, h=1, scheme="nsfd")
        runs.append(run)
        _, (series, phase) = plt.subplots(1, 2, figsize=(8.4, 3), width_ratios=[3, 2], layout="constrained")
        for name in model.compartments:
            series.plot(run.t, run[name], label=name)
        series.set(title="Over time", xlabel="time t")
        series.legend()
        phase.plot(run["S"], run["I"])
        phase.plot(run["S"][0], run["I"][0], "s", label="start")
        for point in changed.equilibria(scheme="nsfd", h=1):
            phase.plot(point["S"], point["I"], "o", label=point.stability)
        phase.set(title="Phase plane", xlabel="S", ylabel="I")
        phase.legend()
        plt.show()
        print(changed.threshold_verdict())

    slider = ipywidgets.FloatSlider(0.3, min=0, max=10)
    ipywidgets.interact(draw, beta=slider)
    return slider


def with_ipympl(model, runs):
    """The quickest usual way: one live figure, whose lines get new data. Returns slider and canvas."""
    from ipympl.backend_nbagg import Canvas, FigureManager
    from matplotlib.figure import Figure

    canvas = Canvas(Figure(figsize=(8.4, 3)))
    FigureManager(canvas, 0)
    series, phase = canvas.figure.subplots(1, 2, width_ratios=[3, 2])
    lines = {name: series.plot([], [], label=name)[0] for name in model.compartments}
    (orbit,), (points,) = phase.plot([], []), phase.plot([], [], "o", label="equilibria")
    series.set(title="Over time", xlabel="time t")
    phase.set(title="Phase plane", xlabel="S", ylabel="I")
    slider = ipywidgets.FloatSlider(0.3, min=0, max=10, step=0.01, description="live")

    def draw(_=None):
        changed = model.replace(beta=slider.value)
        runs.append(run := changed.simulate(steps=STEPS, h=1, scheme="nsfd"))
        for name, line in lines.items():
            line.set_data(run.t, run[name])
        orbit.set_data(run["S"], run["I"])
        found = changed.equilibria(scheme="nsfd", h=1)
        points.set_data(*([point[name] for point in found] for name in "SI"))
        for ax in (series, phase):
            ax.relim()
            ax.autoscale_view()
        canvas.draw_idle()

    for ax in (series, phase):
        ax.legend(loc="upper right")
    slider.observe(draw, "value")
    draw()
    return slider, canvas


def milliseconds(control, value):
    start = time.process_time()
    control.value = value
    return 1000 * (time.process_time() - start)


def measure():
    """Median and slowest move of each, in milliseconds. Needs a kernel."""
    model, runs = sir(), []
    widget, slider = ew.explore(model, steps=STEPS), with_interact(model, runs)
    beta, ours, theirs = widget.controls["beta"], [], []
    for index, value in enumerate(beta.stops):
        ours.append(milliseconds(beta, value))
        if index % 6 == 0:
            theirs.append(milliseconds(slider, value))
            assert np.array_equal(runs[-1].states, widget.run.states), "the two must draw the same run"
    return {name: (np.median(times), max(times)) for name, times in (("explore", ours), ("interact", theirs))}


def report():
    times = measure()
    ratio = times["interact"][0] / times["explore"][0]
    lines = [
        f"{name:9} median {median:6.1f} ms, slowest {slowest:6.1f} ms"
        for name, (median, slowest) in times.items()
    ]
    print("\n".join(["", *lines, f"explore is {ratio:.1f}× faster (must {MUST}×, aim {AIM}×)"]))
    return bool(ratio >= MUST)


def main():
    from jupyter_client.manager import run_kernel

    said = []

    def listen(message):
        content = message["content"]
        said.append(content.get("text") or content.get("data", {}).get("text/plain") or "")
        if message["msg_type"] == "error":
            sys.exit("\n".join(content["traceback"]))

    with run_kernel(stderr=subprocess.DEVNULL) as client:
        code = f"import runpy; runpy.run_path({str(Path(__file__).resolve())!r})['report']()"
        client.execute_interactive(code, output_hook=listen, timeout=600)
    lines = "\n".join(said).split("\n")
    print("\n".join(line for line in lines if line.startswith(("explore ", "interact "))))
    return 0 if "True" in lines else 1


if __name__ == "__main__":
    sys.exit(main())
