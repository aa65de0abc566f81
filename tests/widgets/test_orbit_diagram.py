import epiwidgets as ew
from epiwidgets.papers import ma


def test_orbit_diagram_names_the_period_of_each_preset_without_sweeping_again():
    widget = ew.orbit_diagram(ma.figure_2(), "beta", (1.92, 3.32), against_r0=True)
    sweep, found = widget.sweep, []
    for label in widget.presets:
        widget.apply_preset(label)
        found.append(widget.period)
    assert found == [1, 2, 4, 8, 0]
    assert "At R₀ = 245 " in widget.status
    assert "S falls to −" in widget.status
    assert widget.sweep is sweep
    widget.set(beta=3.3)
    assert widget.report.badge == "Overflow"
