"""Typing into an exercise and into the builder, with real keys."""

from playwright.sync_api import expect

CELLS = ['import epiwidgets as ew\new.exercise("0.3")', "ew.builder()"]


def test_enter_checks_an_answer_and_a_draft_outlives_its_cell(lab):
    with lab.open(lab.write("typing", *CELLS)) as notebook:
        notebook.run_all()
        exercise, builder = notebook.widgets.first, notebook.widgets.last
        height = exercise.bounding_box()["height"]
        exercise.get_by_label("Your answer").press_sequentially("I/(1 + γ*h)")
        notebook.page.keyboard.press("Enter")
        expect(exercise.get_by_role("status")).to_contain_text("Right")
        assert exercise.bounding_box()["height"] == height

        builder.locator("textarea").fill("S -> I : beta*S*I/N\nI -> S : omega*I")
        builder.get_by_role("button", name="Build").click()
        expect(builder.get_by_role("status").first).to_contain_text("New sliders: ω")
        builder.get_by_role("button", name="Explore").click()
        expect(notebook.sliders(builder, "ω")).to_have_count(1)
        notebook.run_all()
        expect(builder.get_by_label("Start from")).to_contain_text("My SIR")
        expect(builder.locator("textarea")).to_have_value("S -> I : beta*S*I/N\nI -> S : omega*I")
        assert notebook.errors() == []
