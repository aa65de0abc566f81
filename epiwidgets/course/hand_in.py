"""The widget that shows a student's progress, and carries the notebook's work out and back in as one file."""

import base64
import os
import re
import uuid
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError, shorten, suggests_keywords
from ..notebook import SavedNotebook, joined, on_binder
from ..widgets.kit.card import Card
from ..widgets.kit.controls import TextBox
from ..widgets.kit.keeping import BINDER_WARNING, KEEPERS, Keeper, flush_all
from ..widgets.kit.parts import Html, escape, row, styled
from ..widgets.kit.readouts import badge
from ..widgets.kit.saving import write_new
from ..widgets.kit.stills import Still
from ..widgets.kit.transfer import Download, FilePicker
from ..widgets.kit.work import Record, now, records_in_outputs, same_notebook
from . import hand_in_file
from .catalogue import look_up, look_up_prediction
from .exercise import Exercise, answer_markup, lettered, to_html, verdict_of, with_mathml
from .hand_in_file import LARGEST, SELF_REPORTED, Answer, Submission
from .predict import Predict
from .predictions import is_settled
from .questions import Question

_CALL = re.compile(r"""(?m)^[^#\n]*\bexercise\(\s*["'](\d+\.\w+)["']""")
_HOW = "Download one file with your answers, pictures and models. To carry on elsewhere, load it there."
_SIGNS = {"good": "✓", "bad": "✗", "warn": "✗", "neutral": "–"}


@suggests_keywords
def hand_in(name: str = "") -> "HandIn":
    """Show progress, and offer this notebook's work as one HTML file to hand in or to take elsewhere.

    Parameters
    ----------
    name : str, optional
        The student's name, which can also be typed in the widget.

    Returns
    -------
    HandIn
        ``.save(path)`` writes the file, and ``.load(path)`` restores the work from one.

    Examples
    --------
    >>> ew.exercise("0.2").submit("17.88").verdict
    'right'
    >>> ew.hand_in(name="A. Student").save("lesson-0.html").name
    'lesson-0.html'
    """
    if not isinstance(name, str):
        raise InputError(f"The name must be text, not {shorten(name)}.")
    return HandIn(name)


class HandIn(Card):
    """The widget that `hand_in` returns.

    Attributes
    ----------
    status : str
        What became of the last download or load.
    """

    keeper: Keeper

    def __init__(self, name: str) -> None:
        super().__init__("Hand in")
        self.add_class("epi-hand-in")
        self._given, self._origin = name, uuid.uuid4().hex
        self.name_box = TextBox(name, description="Your name", continuous_update=False)
        self.download_button = Download(self._file_to_download, description="Download hand-in")
        self.picker = FilePicker(
            description="Load a hand-in", limit=LARGEST, accept=".html,.htm", primary=False
        )
        self._progress, self._message = Html(), styled(Html(), "epi-reply")
        actions = row([self.name_box, self.download_button, self.picker], "epi-answer")
        self.show([self._progress, actions, self._message])
        self._say(BINDER_WARNING if on_binder() else _HOW, "warn" if on_binder() else "neutral")
        self.name_box.observe(lambda _: self.changed(at_once=True), "value")
        self.picker.observe(self._uploaded, "value")
        self._show_progress()
        self.begin([self.name_box])

    @property
    def name(self) -> str:
        return " ".join(self.typed(self.name_box).split())

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the hand-in file, and return the path used. A file that exists is never overwritten."""
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"Cannot save a hand-in as {shorten(path)}. End the file's name in .html.")
        return write_new(Path(path), self._file())

    def load(self, path: str | os.PathLike[str]) -> None:
        """Restore the work in a hand-in file. What was here before stays on offer as earlier work."""
        try:
            data = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
        self._load(Path(path).name, data)

    def slot_name(self) -> str:
        return "hand-in"

    def identity(self) -> str:
        return "hand-in"

    def start(self) -> dict[str, Any]:
        return {"name": self._given}

    def work(self) -> dict[str, Any]:
        return {"name": self.name} if self.name != self._given else {}

    def restore(self, state: dict[str, Any]) -> None:
        self.name_box.value = state.get("name", self._given)

    def words(self) -> list[str]:
        return [f"Name: {self.name}"]

    def still(self) -> Still:
        return Still(self.title, self._overview, lines=self.words() if self.name else ())

    def neighbour_changed(self, card: Card) -> None:
        if isinstance(card, Exercise):
            self._show_progress()
            self.changed()

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = super()._repr_mimebundle_(**options)
        if self.comm is not None:
            data["text/markdown"] = "> **Hand in**\n>\n> *Run this cell to download your work as one file.*"
        return data, metadata

    def _neighbours(self) -> list[Keeper]:
        return [keeper for keeper in KEEPERS if keeper.store is self.keeper.store and keeper.slot]

    def _saved_notebook(self) -> SavedNotebook:
        return SavedNotebook(self.keeper.store.notebook if self.keeper.store else None)

    def _current(self, saved: SavedNotebook, kind: str = "") -> list[tuple[Record, Card | None]]:
        """Each widget of the notebook in order: as it stands if it is open, and else as it was last saved."""
        stored = self.keeper.store.records() if self.keeper.store else []
        live = [(k.record(), k.card) for k in self._neighbours() if k.slot.startswith(kind)]
        run = {keeper.execution.cell for keeper in self._neighbours()}
        waiting = {
            (record.cell, record.slot): record
            for record in stored
            if record.cell in saved.ids and record.cell not in run and record.slot.startswith(kind)
        }
        # A cell that is not saved yet has no known place, and goes last.
        places = {cell: place for place, cell in enumerate(saved.ids)}
        found: list[tuple[Record, Card | None]] = [*((record, None) for record in waiting.values()), *live]
        return sorted(found, key=lambda pair: places.get(pair[0].cell, len(places)))

    def _answers(self, saved: SavedNotebook) -> list[Answer]:
        """One for each exercise, also those whose cells have not been run."""
        answers = {
            (label, ""): Answer(label, "", f"Exercise {label}", {})
            for _, source in saved.code()
            for label in _CALL.findall(source)
            if _course_question(label)
        }
        for record, _ in self._current(saved, "exercise "):
            label = _label(record)
            key = (label, "") if label else (record.code, record.title)
            # In a script, asking again is a fresh start. In a notebook, a second copy hides no answer.
            if key not in answers or record.state.get("answer") or not record.cell or not answers[key].state:
                answers[key] = Answer(label, "" if label else record.code, record.title, record.state)
        return list(answers.values())

    def _show_progress(self) -> None:
        self._overview = _overview(self._answers(self._saved_notebook()))
        self._progress.value = (
            f'<div class="epi-kicker" role="heading" aria-level="4">Hand in</div>{self._overview}'
        )

    def _file(self) -> bytes:
        flush_all()
        store, saved = self.keeper.store, self._saved_notebook()
        current, answers = self._current(saved), self._answers(saved)
        latest = [record for record, _ in current if record.state]
        earlier = [record for record in (store.records() if store else []) if record not in latest]
        # A widget that was reset must not come back with the work from before.
        worked = {(record.cell, record.slot) for record in earlier}
        fresh = [record for record, _ in current if not record.state and (record.cell, record.slot) in worked]
        files = {digest: content for _, card in current if card for digest, content in card.files().items()}
        wanted = _uploads_of(latest)
        contents = ((digest, files.get(digest) or self.keeper.file(digest)) for digest in wanted)
        uploads = hand_in_file.packed(
            (digest, content) for digest, content in contents if content is not None
        )
        missing = [name for digest, name in wanted.items() if digest not in uploads]
        gap = f"It does not hold {', '.join(missing)}, so keep your own copy of that." if missing else ""
        submission = Submission(
            self.name,
            store.notebook.name if store and store.notebook else "",
            store.origin if store else self._origin,
            now(),
            saved.ids,
            answers,
            [record for record in earlier if record not in fresh] + fresh + latest,
        )
        pictures = [(record, joined(data.get("image/png"))) for record, data in records_in_outputs(saved)]
        sections = [
            f"<section><h2>{escape(record.title)}</h2>{_section(record, card, pictures)}</section>"
            for record, card in current
            if not record.slot.startswith("hand-in")
        ]
        when = f"Saved on {submission.saved[:10]} at {submission.saved[11:16]} UTC."
        foot = f"To carry on, run the notebook's last cell and load this file there. {gap} {SELF_REPORTED}"
        body = "\n".join([f"<p>{when}</p>", _overview(answers), *sections, f"<small>{escape(foot)}</small>"])
        unnamed = (
            "" if self.name else "It has no name in it. Type yours and make it again before you hand it in."
        )
        self._say(f"The file is made. {unnamed} {gap}".strip(), "warn" if unnamed or gap else "good")
        return hand_in_file.write(submission, body, uploads)

    def _file_to_download(self) -> tuple[str, bytes]:
        store = self.keeper.store
        parts = [store.notebook.stem if store and store.notebook else "hand-in", self.name]
        return re.sub(r"[\W_]+", "-", " ".join(parts)).strip("-")[:100] + ".html", self._file()

    def _uploaded(self, change: Any) -> None:
        if change.new:
            try:
                self._load(change.new[0]["name"], change.new[0]["content"])
            except InputError as error:
                self._say(str(error), "warn")

    def _load(self, name: str, data: bytes) -> None:
        try:
            submission = hand_in_file.read(data)
        except InputError as error:
            raise InputError(f"Nothing was loaded from {name}, because {error}.") from None
        store, saved, keepers = self.keeper.store, self._saved_notebook(), self._neighbours()
        records = [record for record in submission.records if not record.slot.startswith("hand-in")]
        # A draft from elsewhere must not reopen a prediction whose result has been seen here.
        records = [r for r in records if not r.slot.startswith("prediction ") or is_settled(r.state)]
        cells = [*saved.ids, *(keeper.execution.cell for keeper in keepers if keeper.execution.cell)]
        asked = {(answer.exercise, answer.question) for answer in self._answers(saved)}
        if not (
            same_notebook(cells, [*submission.cells, *(record.cell for record in records)])
            or any((answer.exercise, answer.question) in asked for answer in submission.answers)
            or any(keeper.could_restore(record) for keeper in keepers for record in records)
        ):
            raise InputError(
                f"Nothing was loaded from {name}, because it holds the work of another notebook"
                f"{', ' + submission.notebook if submission.notebook else ''}. Load it there."
            )
        uploads = hand_in_file.uploads_in(data)
        flush_all()
        if store:
            store.origin = submission.origin or store.origin
            store.keep_files(uploads)
            store.put(records)
        for keeper in keepers:
            if keeper is not self.keeper:
                keeper.load(records, uploads)
        self.name_box.value = submission.name or self.name
        self._show_progress()
        self.changed()
        self._say(f"Loaded {name}. Choose Run ▸ Run All Cells to bring every cell up to date.", "good")

    def _say(self, text: str, tone: str) -> None:
        self.status = text
        self._message.value = (
            f'<div class="epi-mark epi-{tone}" role="status"><div>{escape(text)}</div></div>'
        )


def _label(record: Record) -> str:
    return record.code.removeprefix("exercise ") if record.code.startswith("exercise ") else ""


def _course_question(label: str) -> Question | None:
    with suppress(InputError):
        return look_up(label)
    return None


def _overview(answers: list[Answer]) -> str:
    if not answers:
        return "<p>This notebook has no exercises.</p>"
    tones = [verdict_of(answer.state)[1] for answer in answers]
    done = sum(bool(answer.state.get("answer")) for answer in answers)
    badges = " ".join(
        badge(f"{_SIGNS[tone]} {answer.exercise or answer.title}", tone)
        for answer, tone in zip(answers, tones, strict=True)
    )
    return (
        f"<div>{done} of {len(answers)} answered, and {tones.count('good')} right.</div>"
        f'<div class="epi-progress">{badges}</div>'
    )


def _uploads_of(records: list[Record]) -> dict[str, str]:
    """Digest to name, for each uploaded file that the records need."""
    files = [record.state.get("file") for record in records]
    return {str(file.get("sha256")): str(file.get("name")) for file in files if isinstance(file, dict)}


def _section(record: Record, card: Card | None, pictures: list[tuple[Record, str]]) -> str:
    """A widget that has not been run today is shown from its record and the notebook's saved still."""
    if isinstance(card, Exercise | Predict):
        return with_mathml(card.still().body())
    if card is not None:
        return card.still().body()
    if record.slot.startswith("exercise "):
        question = _course_question(_label(record))
        prompt = question.prompt if question else str(record.state.get("prompt", ""))
        return with_mathml(answer_markup(question, to_html(prompt), record.state))
    still = Still(record.title, lines=record.words)
    if record.slot.startswith("prediction "):
        asked = to_html(str(record.state.get("prompt", "")))
        with suppress(InputError):
            prediction = look_up_prediction(record.code.removeprefix("prediction "))
            asked = to_html(prediction.prompt) + lettered(prediction.options)
        still = replace(still, markup=with_mathml(asked))
    with suppress(ValueError, OSError):
        picture = next((base64.b64decode(png) for saved, png in pictures if saved == record), b"")
        return replace(still, picture=picture).body()
    return still.body()
