from epiwidgets.papers import zhang


def test_only_the_two_values_of_q_differ_from_the_printed_ones():
    assert [c.quantity for c in zhang.claims if not c.agrees] == ["Q(2.7)", "(H3) at S = 3.064"]
    assert all(bool(c.cause) != c.agrees for c in zhang.claims)


def test_those_two_follow_from_the_rounded_equilibrium():
    def rounded_q(S):
        return S**2 / (S**2 - 3.0637**2) - 1 / (S - 3.0637)

    assert round(rounded_q(2.7), 4) == -0.7281
    assert round(0.45 * 0.0030 * rounded_q(3.064) - 1.3, 4) == 1.0943
