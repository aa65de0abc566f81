import epiwidgets as ew
from epiwidgets.papers import ma
from example_models import typed


def test_positivity_tells_its_three_verdicts_and_keeps_its_map_while_the_dot_moves():
    widget = ew.positivity(ma.model(beta=0.5))
    chart = widget.map
    assert (chart.names, widget.report.badge) == (("beta", "gamma"), "Guaranteed")
    widget.set(beta=1.1)
    assert widget.report.badge == "No guarantee"
    widget.set(beta=2)
    assert "S turns negative at step 6" in widget.status
    assert widget.map is chart
    widget.set(h=0.25)
    assert widget.report.badge == "Guaranteed"
    assert widget.map.guaranteed.sum() > chart.guaranteed.sum()


def test_positivity_blames_the_step_only_when_a_shorter_one_would_help():
    model = typed("S -> I : b*S*I/N; I -> R : I/5; S -> R : v", {"b": 0.5, "v": 50}, S=990, I=10)
    assert "a shorter step will not stop it" in ew.positivity(model).status
