"""If the page and the kernel lose each other, a card mends itself or says what to do."""

from playwright.sync_api import expect

CELL = """
import epiwidgets as ew
from epiwidgets.papers import starters
widget = ew.explore(starters.sir(), ranges={"beta": (0, 1)})
widget
"""
# The kernel's next message to the card is lost on its way.
LOSE_AN_UPDATE = """
comm = widget.comm.mirrors[0].comm
comm.send = lambda *_, **__: vars(comm).pop("send")
"""
LOSE_A_REQUEST = """() => {
    const send = WebSocket.prototype.send;
    WebSocket.prototype.send = function (data) {
        if (!new TextDecoder().decode(data).includes('"part"')) return send.call(this, data);
        WebSocket.prototype.send = send;
    };
}"""
PATIENT = {"timeout": 30_000}


def test_a_card_catches_up_after_any_lost_message_and_says_when_it_waits(lab):
    with lab.open(lab.write("lost", CELL)) as notebook:
        with lab.slowed(stall_every=1):
            notebook.run_all()
        page, card = notebook.page, notebook.widgets.first
        box, notice = card.get_by_role("spinbutton", name="β"), card.get_by_role("alert")

        def shows(beta):
            """The model has R₀ = 10β, so the badge tells which value the results used."""
            expect(card.locator(".epi-badge")).to_have_text(f"R₀ = {10 * beta:g} > 1", **PATIENT)
            expect(box).to_have_value(f"{beta:g}", **PATIENT)

        def enter(beta):
            box.fill(str(beta))
            box.press("Enter")

        notebook.ask_kernel(LOSE_AN_UPDATE + "widget.set(beta=0.4)")
        shows(0.4)

        notebook.ask_kernel(LOSE_AN_UPDATE)
        enter(0.5)
        shows(0.5)
        expect(notice).to_have_count(0)

        notebook.settle()
        page.evaluate(LOSE_A_REQUEST)
        enter(0.6)
        expect(notice).to_contain_text("did not reach the kernel", **PATIENT)
        shows(0.5)

        page.evaluate("void lesson.kernel.requestExecute({code: 'import time; time.sleep(6)'})")
        enter(0.7)
        shows(0.7)
        expect(notice).to_have_count(0)

        page.evaluate("lesson.kernel.reconnect()")
        notebook.ask_kernel("widget.set(beta=0.8)")
        shows(0.8)
        assert notebook.errors() == []

        notebook.ask_kernel("widget.comm.mirrors[0].comm.on_msg(None)")
        enter(0.9)
        expect(notice).to_contain_text("run this cell again", **PATIENT)
        notebook.run_cell(0)
        shows(0.8)
        expect(notice).to_have_count(0)
