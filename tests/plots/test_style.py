from epiwidgets.plots.style import compartment_styles


def test_compartments_keep_their_colours_and_never_share_one():
    names = ["Sh", "Ih", "Sv", "Iv", "A", "B", "C", "D", "F", "G", "I", "V"]
    styles = compartment_styles(names)
    assert len({stroke["color"] for stroke in styles.values()}) == 12
    assert styles["I"] == compartment_styles("SIR")["I"]
    assert styles["Sh"] == compartment_styles("SIR")["S"]
