from epiwidgets.papers import ma


def test_the_top_of_the_slider_in_lesson_1_unsettles_forward_euler_alone():
    schemes = ("forward-euler", "backward-euler", "nsfd", "continuous")
    assert [ma.model(beta=5).equilibria(scheme)[1].stable for scheme in schemes] == [False, True, True, True]
