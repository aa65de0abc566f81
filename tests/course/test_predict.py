"""A guess comes before the result, cannot change after it, and reaches the lecturer unmarked."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import epiwidgets as ew
from epiwidgets.cli import main
from epiwidgets.course import Prediction, hand_in_file
from epiwidgets.course.catalogue import lessons, predictions_of
from epiwidgets.course.tally import tally
from epiwidgets.kit.card import descendants
from fake_kernel import earlier_work, foot

CATALOGUE = [(lesson, label) for lesson in lessons() for label in predictions_of(lesson)]
GUESSES = {"0.a": [[0, 0], [150, 470]], "0.b": 30, "0.c": "Two days"}
AXES = {"x": ("Day", 0, 2), "y": ("Ill", 0, 5)}
OWN = 'from epiwidgets.course import Prediction\nmine = Prediction("How many?", lambda: 6 * 7, unit="cases")'


def on_show(widget):
    return " ".join(part.value for part in descendants(widget) if isinstance(getattr(part, "value", 0), str))


def unfolded(markup):
    return re.sub("<details>.*</details>", "", markup, flags=re.DOTALL)


@pytest.mark.parametrize(("lesson", "label"), CATALOGUE)
def test_each_prediction_opens_commits_and_shows_its_result(lesson, label):
    assert re.fullmatch(rf"{lesson}\.[a-z]+", label)
    widget = ew.predict(label)
    asked = widget.prediction
    assert asked.explanation
    assert widget.aside.hidden
    assert not widget.words()
    if asked.kind == "sketch":
        x, y = asked.guess_kind.axes
        widget.commit([(x.low, y.low), (x.high, y.high)])
    else:
        widget.commit(1)
    widget.reveal()
    assert widget.error is None
    assert [line.partition(":")[0] for line in widget.words()] == ["Your guess", "What happens"]
    assert not widget.aside.hidden
    assert bool(widget.still().picture) == (asked.kind != "choice")
    widget.close()


@pytest.mark.parametrize("then", ["", "Drag it."])
def test_the_result_is_neither_computed_nor_sent_until_it_is_wanted(then):
    calls = []
    widget = ew.predict(Prediction("How many?", lambda: calls.append(1) or 4321, "Because.", then=then))
    widget.box.value = "2^3"
    assert "Because" in widget.still().markup
    assert "Because" not in on_show(widget) + unfolded(widget.still().markup)
    assert not calls
    widget.commit_button.click()
    if then:
        assert then in on_show(widget)
        assert "Because" not in on_show(widget)
        assert not calls
        widget.reveal_button.click()
    assert "Your guess: 8. What happens: 4,321." in on_show(widget)
    assert "Because" in on_show(widget)


def test_the_saved_lesson_folds_the_result_and_the_explanation():
    data, _ = ew.predict("0.b")._repr_mimebundle_()
    paper = data["text/markdown"]
    assert "how far apart" in unfolded(paper)
    assert "image/png" not in data
    for secret in ("88 people", "first-order"):
        assert secret in paper
        assert secret not in unfolded(paper)


def test_a_sketch_shows_the_true_curve_only_after_the_commit():
    def has_blue():
        pixels = np.array(Image.open(io.BytesIO(widget.picture.value)).convert("RGB")).astype(int)
        return (np.abs(pixels - [0, 0x72, 0xB2]).sum(axis=2) < 30).any()

    widget = ew.predict(Prediction("Sketch it.", lambda: ([0, 1, 2], [1, 9, 2]), **AXES))
    widget.commit_button.click()
    assert "Draw a curve first" in widget.reply.value
    widget.sketch.value = [(x, 1) for x in np.linspace(0, 2, 900)]
    assert not has_blue()
    assert widget.picture.panels[0]["y"]["limits"] == [0, 5]
    widget.commit_button.click()
    assert has_blue()
    assert widget.picture.panels[0]["y"]["limits"][1] >= 9
    assert not widget.picture.panels[0]["sketch"]
    assert len(widget.guess) == 200
    assert "Ill starts at 1, is highest at 9 (Day = 1), and ends at 2" in widget.picture.alt


@pytest.mark.parametrize("label", GUESSES)
@pytest.mark.parametrize("skips", [False, True])
def test_the_first_guess_stands_after_a_restart(kernel, label, skips):
    widget = kernel.run("a", lambda: ew.predict(label))
    widget.skip() if skips else widget.commit(GUESSES[label])
    widget.reveal()
    kernel.restart()
    widget = kernel.run("a", lambda: ew.predict(label))
    widget.commit(3)
    widget.restore({})
    assert widget.seen
    assert widget.guess == (None if skips else GUESSES[label])
    assert earlier_work(widget) is None


def test_a_draft_is_kept_but_cannot_reopen_a_prediction(kernel, tmp_path):
    kernel.run("a", lambda: ew.predict("0.c")).option_buttons[1].click()
    file = kernel.run("b", ew.hand_in).save(tmp_path / "draft.html")
    kernel.restart()
    widget = kernel.run("a", lambda: ew.predict("0.c"))
    assert not widget.settled
    widget.commit_button.click()
    kernel.run("b", ew.hand_in).load(file)
    assert kernel.run("a", lambda: ew.predict("0.c")).guess == "Two days"


@pytest.mark.parametrize("label", GUESSES)
@pytest.mark.parametrize("guess", ["<b>", 1e300, {"a": 1}, [[1, "x"], [2, 3]], [1], True])
def test_a_damaged_guess_is_refused(kernel, label, guess):
    widget = kernel.run("a", lambda: ew.predict(label))
    widget.keeper.resume([replace(widget.keeper.record(), state={"guess": guess})])
    assert not widget.settled
    assert "could not be restored" in foot(widget)


def test_a_fault_in_the_result_keeps_the_guess():
    widget = ew.predict(Prediction("How many?", lambda: float("nan")))
    widget.commit("3")
    assert widget.work()["guess"] == 3
    assert "own result cannot be read" in widget.reply.value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"result": 3}, "must be a function"),
        ({"options": "ab"}, "2 to 26"),
        ({"options": ["a", "a"]}, "different"),
        ({"options": ["a", "b"], "unit": "days"}, "no two"),
        ({"x": AXES["x"]}, "y must be"),
        (AXES | {"y": ("I", 0, 1, "log")}, "above 0"),
        ({"explian": ""}, "explain"),
    ],
)
def test_an_authors_mistake_is_named(arguments, message):
    with pytest.raises((ew.InputError, TypeError), match=message):
        Prediction("What?", **{"result": float} | arguments)


def test_a_wild_guess_is_counted_but_leaves_the_scale_alone():
    def page(wild):
        return tally(None, None, [{"guess": guess} for guess in (0, 10, 20, 30, 40, wild)]).split("</p>")

    assert "6 guessed" in page(1e6)[1]
    assert (
        page(1e6)[2].partition("<p>")[0]
        == page(-1e9)[2].partition("<p>")[0]
        != page(50)[2].partition("<p>")[0]
    )


def test_the_lecturer_sees_the_guesses_and_the_gradebook_does_not(kernel, tmp_path, capsys):
    (folder := tmp_path / "class").mkdir()
    (own := tmp_path / "own.py").write_text(OWN)
    for label, guess in GUESSES.items():
        ew.predict(label).commit(guess)
    ew.predict(Prediction("How many?", lambda: 0)).commit(1)
    ew.predict("0.d").skip()
    ew.exercise("0.2").solution_button.value = True
    file = ew.hand_in().save(tmp_path / "one.html")
    assert "Your guess: option B" in file.read_text()
    first = hand_in_file.read(file.read_bytes())
    for k in range(12):
        changed = {"guess": 10.0 * k if k < 11 else "<script>"}
        records = [
            replace(r, state=r.state | changed) if r.state.get("guess") == 30 else r for r in first.records
        ]
        work = replace(first, name=f"Student {k}", records=records)
        (folder / f"{k}.html").write_bytes(hand_in_file.write(work, "", {}))

    def report(name, *more):
        assert main(["marks", str(folder), "--report", str(tmp_path / name), *more]) == 0
        return (tmp_path / name).read_text(), *capsys.readouterr()

    page, table, complaints = report("with.html", "--questions", str(own))
    assert table.startswith("name,0.2\n")
    assert "without the result" not in complaints
    assert "11 guessed, 0 skipped, 1 unreadable" in page
    assert "0 guessed, 12 skipped" in page
    assert "The median is 50. The middle half run from 25 to 75, and all from 0 to 100." in page
    assert re.search(r"<td>12 <meter[^>]*></meter></td><td><p>Two days", page)
    assert "What happens: 42 cases" in page
    assert page.count("<img") == 3
    assert "<script" not in page
    assert "<summary>12 opened the solution" in page
    page, _, complaints = report("without.html")
    assert "How many?" in page
    assert "42 cases" not in page
    assert "--questions" in complaints


def press_enter(widget, text):
    widget.box.value = text
    widget.box._handle_custom_msg({"event": "submit"}, [])


def test_enter_commits_a_guess_and_leaving_the_box_does_not():
    widget = ew.predict("1.g")
    widget.box.value = "12"
    assert not widget.settled
    press_enter(widget, "1,250")
    press_enter(widget, "7")
    assert widget.guess == 1250
    widget.close()


def test_a_share_is_queried_where_a_count_is_asked_for():
    widget = ew.predict("0.d")
    for text, words in (("10%", "How many towns"), ("1/3", "a share"), ("0.1", "a share")):
        press_enter(widget, text)
        assert not widget.settled
        assert words in widget.reply.value
    widget.commit_button.click()
    assert widget.guess == 0.1
    assert "a share" not in widget.reply.value
    widget.close()
