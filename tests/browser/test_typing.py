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


CARDS = [
    'import epiwidgets as ew\nfrom epiwidgets.papers import zhang\new.predict("0.b")',
    'ew.predict("2.b")',
    'ew.exercise("0.3")',
    'ew.workbench(zhang.V, show=["beta"])',
    "print('the end')",
]
ACTIVE_CELL = "lesson.panel.content.activeCellIndex"


def test_the_focus_stays_in_a_card_and_shift_enter_moves_on_from_it(lab):
    with lab.open(lab.write("keys", *CARDS)) as notebook:
        notebook.run_all()
        page, (number, choice, exercise, bench) = notebook.page, notebook.widgets.all()

        def moves_on(card, to):
            notebook.settle()
            assert card.evaluate("card => card.contains(document.activeElement)")
            page.keyboard.press("Shift+Enter")
            page.wait_for_function(f"{ACTIVE_CELL} === {to}", timeout=10_000)
            assert page.evaluate("lesson.panel.content.activeCell.node.contains(document.activeElement)")

        number.get_by_label("Your guess").fill("30")
        page.keyboard.press("Enter")
        expect(number.get_by_role("status")).to_contain_text("Your guess: 30")
        moves_on(number, 1)

        for label in ("A", "Commit"):
            choice.get_by_role("button", name=label, exact=True).click()
        expect(choice.get_by_role("button", name="A", exact=True)).to_be_disabled()
        moves_on(choice, 2)

        exercise.get_by_label("Your answer").fill("I/(1 + γ*h)")
        moves_on(exercise, 3)
        expect(exercise.get_by_role("status")).to_contain_text("Right")

        bench.get_by_role("button", name="More controls").click()
        first, second = (bench.get_by_role("tab").nth(k) for k in (0, 1))
        first.press("ArrowRight")
        expect(second).to_be_focused()
        expect(second).to_have_attribute("aria-selected", "true")
        for control in (notebook.sliders(bench).first, bench.get_by_role("application").first, second):
            control.focus()
            moves_on(bench, 4)
        bench.get_by_role("button", name="Prove", exact=True).click()
        expect(bench.get_by_role("button", name="Prove", exact=True)).to_be_enabled(timeout=120_000)
        moves_on(bench, 4)
        assert page.evaluate("lesson.panel.content.widgets.length") == len(CARDS)
        assert notebook.errors() == []


OWN_QUESTIONS = """
import ipywidgets
import epiwidgets as ew
from epiwidgets.course import Question, TickAll

class Word(Question):
    def read(self, response):
        return response

    def control(self):
        return ipywidgets.Text(description="Word")

display(ew.exercise(TickAll("Which are infected?", ["$S$", "$E$", "$I$"], [1, 2])))
display(ew.exercise(Word("Which word?", "measles")))
"""


def test_ticks_and_a_control_of_ipywidgets_take_an_answer(lab, axe):
    with lab.open(lab.write("questions", OWN_QUESTIONS)) as notebook:
        notebook.run_all()
        ticks, word = notebook.widgets.all()
        ticks.get_by_role("checkbox").nth(1).check()
        ticks.get_by_role("checkbox").nth(2).press("Space")
        word.get_by_label("Word").fill("measles")
        notebook.settle()
        for card in (ticks, word):
            card.get_by_role("button", name="Check").click()
            expect(card.get_by_role("status")).to_contain_text("Right", timeout=30_000)
        assert notebook.errors() + notebook.misfits() + axe() == []
