import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from matplotlib.figure import Figure

import epiwidgets as ew
import widget_models


def test_a_model_shows_its_diagram_and_equations():
    InteractiveShell.instance()
    try:
        with capture_output() as shown:
            widget_models.sir()._ipython_display_()
    finally:
        InteractiveShell.clear_instance()
    picture, equations = (output.data for output in shown.outputs)
    assert "image/png" in picture
    assert "S to I at rate βSI/N" in picture["text/plain"]
    assert r"\frac{dS}{dt}" in equations["text/latex"]


def test_a_run_plots_compartments_and_flows():
    run = widget_models.sir().simulate(steps=30)
    ax = run.plot(Figure().add_subplot(), names=["I", "S -> I"], log=True)
    assert [line.get_label() for line in ax.lines] == ["I", "S → I"]
    assert np.array_equal(ax.lines[1].get_ydata(), run["S -> I"])
    assert ax.get_yscale() == "log"
    with pytest.raises(ew.InputError, match="matplotlib axes"):
        run.plot("I")


@pytest.mark.parametrize("interval", ["day", "week", "month", "year"])
@pytest.mark.parametrize("count", [1, 3, 14, 400])
def test_cases_plot_with_dates(interval, count):
    ax = ew.Cases(range(count), start="1978-01-01", interval=interval).plot(Figure().add_subplot())
    assert ax.get_ylim()[1] >= count - 1
    assert any(label.get_text()[-4:].isdigit() for label in ax.get_xticklabels())
