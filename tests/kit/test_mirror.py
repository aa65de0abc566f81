"""The page is told what the kernel holds, whatever is lost and whichever thread changes a card."""

import random
import sys
import threading

import ipywidgets
import pytest
from ipywidgets.widgets.widget import _instances

import epiwidgets as ew
from epiwidgets.kit.card import descendants
from epiwidgets.papers import starters, zhang
from widget_driver import drive, open_widgets


class Page:
    """Follows a displayed widget's mirror as link.js does."""

    def __init__(self, widget):
        self.mirror = _instances[_instances[widget.model_id].mirror_id]
        self.state = self.mirror.get_state()
        self.updates = []
        self.deaf = False
        self.mirror.comm.send = self._hear

    def _hear(self, data, buffers):
        if data["method"] == "update" and not self.deaf:
            binary = {path[0]: buffer for path, buffer in zip(data["buffer_paths"], buffers, strict=True)}
            self.updates.append(data["state"] | binary)
            self.state |= self.updates[-1]

    def send(self, **message):
        data = {"method": "custom", "content": message}
        self.mirror.comm.handle_msg({"content": {"data": data}, "buffers": []})

    def shows(self, part, trait="value"):
        return self.state[f"{part.comm.comm_id}.{trait}"]

    def differences(self, widget):
        held = {
            f"{part.comm.comm_id}.{trait}": value
            for part in descendants(widget)
            for trait, value in part.get_state().items()
        }
        shown = {key: value for key, value in self.state.items() if "." in key}
        return [key for key in held.keys() | shown.keys() if held.get(key) != shown.get(key)]


@pytest.fixture
def explorer():
    made = ew.explore(starters.sir(), steps=20)
    yield made
    made.close()


def test_a_card_opens_three_comms_when_it_is_displayed_and_closes_them():
    before = open_widgets()
    comms = len(_instances)
    bench = ew.workbench(zhang.V)
    assert len(_instances) == comms
    bench._repr_mimebundle_()
    assert len(_instances) == comms + 3
    bench.close()
    assert open_widgets() == before


def test_the_page_follows_every_change_and_forgets_the_parts_that_leave():
    builder = ew.builder()
    page = Page(builder)
    builder.controls["flows"].value += "\nR -> S : omega*R"
    assert page.differences(builder) == []
    drive(builder.explorer, moves=5, skip=set(builder.explorer.controls) - {"omega", "beta"})
    builder.controls["flows"].value = "S -> I : beta*S*I"
    assert page.differences(builder) == []
    assert [update["revision"] for update in page.updates] == list(range(1, len(page.updates) + 1))
    builder.close()


@pytest.mark.parametrize(("value", "drawn"), [(0.4, True), (0.3, False), (float("nan"), False)])
def test_a_move_is_answered_in_one_update_with_its_frame(explorer, value, drawn):
    beta = explorer.controls["beta"]
    beta.value = 0.3
    page = Page(explorer)
    page.send(part=beta.comm.comm_id, content={"value": value}, request="a move")
    (update,) = page.updates
    assert update["done"] == "a move"
    assert (f"{explorer.picture.comm.comm_id}.value" in update) == drawn
    assert page.differences(explorer) == []


def test_a_request_is_answered_even_if_it_fails_or_its_part_has_gone(explorer):
    page, beta = Page(explorer), explorer.controls["beta"]
    beta.observe(lambda _: 1 / 0, "value")
    page.send(part=beta.comm.comm_id, content={"value": 0.4}, request="failing")
    page.send(part="gone", content={"event": "click"}, request="late")
    assert [update["done"] for update in page.updates] == ["failing", "late"]


def test_the_page_is_told_the_value_that_the_kernel_took(explorer):
    page, menu = Page(explorer), explorer.controls["scheme"]
    page.send(part=menu.comm.comm_id, set={"index": 1}, request="chosen")
    assert page.shows(menu, "index") == menu.index == 1
    assert explorer.run.scheme == menu.value


def test_a_page_that_missed_updates_gets_the_whole_state(explorer):
    page = Page(explorer)
    page.deaf = True
    explorer.controls["beta"].value = 0.77
    page.deaf = False
    assert page.differences(explorer)
    page.send(resend=True)
    assert page.differences(explorer) == []
    assert page.state["whole"] == page.state["revision"]


def test_a_control_can_be_shown_alone_and_a_card_can_hold_any_widget(explorer):
    beta, guest = explorer.controls["beta"], ipywidgets.Label("mine")
    assert ipywidgets.HBox([beta]).get_state()["children"] == [f"IPY_MODEL_{beta.model_id}"]
    alone, whole = Page(beta), Page(explorer)
    explorer.children += (guest,)
    alone.send(part=beta.comm.comm_id, content={"value": 0.45})
    assert whole.shows(beta) == alone.shows(beta) == explorer.model.parameters["beta"] == 0.45
    assert whole.shows(explorer, "children")[-1] == f"IPY_MODEL_{guest.model_id}"


def test_two_threads_leave_controls_results_and_page_in_agreement(explorer):
    page, beta, gamma = Page(explorer), explorer.controls["beta"], explorer.controls["gamma"]
    update, faults = explorer.update, []

    def checked_update():
        asked = beta.value, gamma.value
        report = update()
        used = explorer.model.parameters
        if not asked == (beta.value, gamma.value) == (used["beta"], used["gamma"]):
            faults.append(asked)
        return report

    def drag():
        for value in random.Random(0).sample(range(20, 90), 15):
            page.send(part=beta.comm.comm_id, content={"value": value / 100})

    explorer.update = checked_update
    frames, interval = explorer.frames, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        dragging = threading.Thread(target=drag)
        dragging.start()
        for step in range(15):
            gamma.value = 0.31 + step / 100
        dragging.join()
    finally:
        sys.setswitchinterval(interval)
    assert faults == []
    assert explorer.frames == frames + 30
    assert page.differences(explorer) == []
