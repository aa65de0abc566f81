"""A card fits a laptop's screen whatever is opened in it, and all of it can still be reached."""

from playwright.sync_api import expect

from browser.lab import TALLEST

CHAIN = """
import epiwidgets as ew
stages = "".join(f"I{k} -> I{k + 1} : g{k}*I{k}\\n" for k in range(1, 16))
rates = {"beta": 0.3, **{f"g{k}": 1 for k in range(1, 16)}}
ew.explore(ew.Model(f"S -> I1 : beta*S*I1/N\\n{stages}", rates, {"S": 990, "I1": 10}))
"""
PROVERS = """
from epiwidgets.papers import rehim
from epiwidgets.kit import proving
proving.BRIEF = 600
display(ew.workbench(rehim.W), ew.builder(rehim.W.model(), scheme="backward-euler"))
"""
# Whether the element is what the student would hit at its own middle.
IN_SIGHT = """element => {
    const {x, y, width, height} = element.getBoundingClientRect();
    return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}"""


def test_many_sliders_scroll_under_their_picture_and_a_proof_takes_turns_with_it(lab, axe):
    with lab.open(lab.write("crowding", CHAIN, PROVERS)) as notebook:
        notebook.run_all()
        page, (chain, bench, builder) = notebook.page, notebook.widgets.all()

        def centre(card):
            card.evaluate("e => e.scrollIntoView({block: 'center'})")
            notebook.settle()
            assert notebook.misfits(crowded=True) == []

        def press(card, label):
            card.get_by_role("button", name=label, exact=True).click()

        last = notebook.sliders(chain, "Horizon")
        centre(chain)
        assert not last.evaluate(IN_SIGHT)
        chain.locator(".epi-panel").hover()
        page.mouse.wheel(0, 2000)
        page.wait_for_function(IN_SIGHT, arg=last.element_handle())
        assert chain.locator(".epi-frame").evaluate(IN_SIGHT)
        with notebook.new_picture(chain):
            last.press("End")

        press(builder, "Explore")
        for card, back in ((bench, "Back to the picture"), (builder, "Fold the proof")):
            picture, text = card.locator(".epi-frame"), card.locator(".epi-proof .epi-prose [tabindex]").first
            press(card, "Prove")
            expect(text).to_contain_text("LaSalle", timeout=120_000)
            expect(picture).to_be_hidden()
            expect(notebook.sliders(card).first).to_be_visible()
            notebook.settle()
            centre(card)
            end = text.locator("p").last
            assert not end.evaluate(IN_SIGHT)
            text.press("End")
            page.wait_for_function(IN_SIGHT, arg=end.element_handle())
            assert axe() == []
            press(card, back)
            expect(picture).to_be_visible()
            expect(text).to_be_hidden()
            centre(card)

        page.set_viewport_size({"width": 1100, "height": 1024})
        notebook.settle()
        for tab in bench.get_by_role("tab").all():
            bench.evaluate("e => e.scrollIntoView({block: 'center'})")
            assert tab.evaluate(IN_SIGHT), "in a narrow card too"
        assert notebook.errors() == []


def test_more_controls_take_their_room_from_the_picture_and_all_are_in_sight(lab):
    cell = "import epiwidgets as ew\new.counterexample(show=['steps'])"
    with lab.open(lab.write("folded", cell)) as notebook:
        notebook.run_all()
        card = notebook.widgets.first
        image = card.get_by_role("img").first
        usual = image.bounding_box()
        card.get_by_role("button", name="More controls").click()
        expect(notebook.sliders(card, "Shift")).to_be_visible(timeout=30_000)
        card.evaluate("e => e.scrollIntoView({block: 'center'})")
        notebook.page.wait_for_function(f"card => card.offsetHeight <= {TALLEST}", arg=card.element_handle())
        card.evaluate("e => e.scrollIntoView({block: 'center'})")
        assert notebook.misfits() == []
        assert notebook.sliders(card, "Shift").evaluate(IN_SIGHT)
        assert image.bounding_box()["height"] < usual["height"]
        expect(image).to_have_js_property("width", round(usual["width"]), timeout=30_000)
