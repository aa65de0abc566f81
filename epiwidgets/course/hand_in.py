"""The widget that shows a student's progress, and carries the notebook's work out and back in as one file."""

import os
import re
import uuid
from pathlib import Path
from typing import Any

from ..cases import counted
from ..core.errors import InputError, shorten, suggests_keywords
from ..kit.card import Card
from ..kit.controls import TextBox, button
from ..kit.keeping import BINDER_WARNING, Keeper, flush_all
from ..kit.parts import CHANGING, Html, escape, row, styled
from ..kit.saving import write_new
from ..kit.stills import Still
from ..kit.transfer import Download, FilePicker
from ..kit.work import Store, latest_store, now
from ..notebook import on_binder
from . import hand_in_file, hand_in_page
from .exercise import Exercise
from .gathering import Attachments, NotebookWork
from .hand_in_file import LARGEST, Submission
from .loading import Loading
from .markup import heading
from .own_cells import own_cells

_HOW = (
    "Download one file with your answers, pictures, models, own cells and data files. To carry on elsewhere, "
    "load it there. Outside JupyterLab and Notebook, save the notebook first."
)
_ALONE = (
    "Run this cell to download your work as one file. If Run All stops at an error, click in this cell and "
    "press Shift+Enter: it needs only the line “import epiwidgets as ew”."
)
_NOT_SAVED = (
    "Text that was typed since the notebook was last saved is in it only if you ran it. "
    "If there is any, save the notebook and make the file again."
)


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
    gaps : str
        What a file that was made now would not hold, or "".
    """

    keeper: Keeper

    def __init__(self, name: str) -> None:
        super().__init__("Hand in")
        self.add_class("epi-hand-in")
        self._given = name
        self._origin = uuid.uuid4().hex
        self.name_box = TextBox(name, description="Your name", continuous_update=False)
        self.download_button = Download(
            self._file_to_download, description="Download hand-in", saves_notebook=True
        )
        self.picker = FilePicker(
            description="Load a hand-in",
            limit=LARGEST,
            accept=".html,.htm",
            primary=False,
            saves_notebook=True,
        )
        self.replace_button = button("Use the file's versions", self._replace_pressed)
        self.replace_button.hidden = True
        self._loading: Loading | None = None
        self._progress = Html()
        self._gap_line = styled(Html(), "epi-reply")
        self._message = styled(Html(), "epi-reply")
        actions = row([self.name_box, self.download_button, self.picker], "epi-answer")
        choice = row([self.replace_button], "epi-answer")
        self.show([self._progress, self._gap_line, actions, self._message, choice])
        if on_binder():
            self._say(BINDER_WARNING, "warn")
        else:
            self._say(_HOW, "neutral")
        self.name_box.observe(lambda _: self.changed(at_once=True), "value")
        self.picker.observe(self._uploaded, "value")
        self._show_all()
        self.begin([self.name_box])

    @property
    def name(self) -> str:
        return " ".join(self.typed(self.name_box).split())

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the hand-in file, and return the path used. A file that exists is never overwritten."""
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"Cannot save a hand-in as {shorten(path)}. End the file's name in .html.")
        return write_new(Path(path), self._file())

    def load(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Restore the work in a hand-in file, and run none of its code. `status` says what came back.

        Newer work, a committed guess and a file with other content all stay, unless `replace` is true.
        Code cannot add cells to its own page, so the student's cells go into a copy of the notebook.
        """
        try:
            data = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
        with CHANGING:
            self._load(Path(path).name, data, on_page=False)
            if replace:
                self._replace()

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
        named = self.words() if self.name else []
        return Still(self.title, self._overview, lines=[*named, _ALONE])

    def neighbour_changed(self, card: Card) -> None:
        if isinstance(card, Exercise):
            self._show_progress(NotebookWork(self._store))
            self.changed()

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = super()._repr_mimebundle_(**options)
        if self.comm is not None:
            data["text/markdown"] = f"> **Hand in**\n>\n> *{_ALONE}*"
        return data, metadata

    @property
    def _store(self) -> Store | None:
        return self.keeper.store or latest_store()

    def _show_all(self) -> None:
        work = NotebookWork(self._store)
        self._show_progress(work)
        self._show_gaps(work, work.attachments(work.entries("upload ")))

    def _show_progress(self, work: NotebookWork) -> None:
        answers = work.answers()
        self._overview = hand_in_page.progress_table(answers)
        self._progress.value = heading("Hand in") + hand_in_page.progress_badges(answers)

    def _show_gaps(self, work: NotebookWork, attachments: Attachments) -> None:
        gaps = [f"The file does not hold {name}, because {why}." for name, why in attachments.missing.items()]
        if gaps:
            gaps.append("Keep your own copy, and hand it in too.")
        if work.store and not work.notebook.modified:
            gaps.append(
                "The notebook cannot be found, so of your cells the file holds only code that has run."
            )
        self.gaps = " ".join(gaps)
        self._gap_line.value = _marked(self.gaps, "warn") if gaps else ""

    def _file(self, *, just_saved: bool = False, gaps_seen: str | None = None) -> bytes:
        """The hand-in. If `gaps_seen` is given, it is not made while there is another gap to tell of."""
        with CHANGING:
            flush_all()
            work = NotebookWork(self._store, just_saved=just_saved)
            entries = work.entries()
            attachments = work.attachments(entries)
            self._show_progress(work)
            self._show_gaps(work, attachments)
            if self.gaps and gaps_seen not in (None, self.gaps):
                raise InputError("Read what the file will not hold, above. Press again to download it.")
            submission = Submission(
                name=self.name,
                notebook=work.path.name if work.path else "",
                origin=work.store.origin if work.store else self._origin,
                saved=now(),
                cells=work.cell_ids,
                answers=work.answers(),
                records=work.records(entries),
                own_cells=own_cells(work.notebook),
                files=attachments.named,
                missing=list(attachments.missing),
            )
            body = hand_in_page.body(submission, work, entries, self.gaps)
            self._say_made(submission, unsaved=work.path is not None and not just_saved)
        return hand_in_file.write(submission, body, hand_in_file.packed(attachments.contents.items()))

    def _say_made(self, submission: Submission, unsaved: bool) -> None:
        extras = list(submission.files)
        if submission.own_cells:
            extras.insert(0, f"{counted(len(submission.own_cells), 'cell')} of yours")
        made = f"The file is made, with {', '.join(extras)}." if extras else "The file is made."
        warnings = []
        if not self.name:
            warnings.append("It has no name in it. Type yours and make it again before you hand it in.")
        if submission.missing:
            warnings.append(f"It does not hold {', '.join(submission.missing)}.")
        if unsaved:
            warnings.append(_NOT_SAVED)
        self._say(" ".join([made, *warnings]), "warn" if warnings else "good")

    def _file_to_download(self) -> tuple[str, bytes]:
        content = self._file(just_saved=self.download_button.notebook_saved, gaps_seen=self.gaps)
        store = self._store
        parts = [store.notebook.stem if store and store.notebook else "hand-in", self.name]
        return re.sub(r"[\W_]+", "-", " ".join(parts)).strip("-")[:100] + ".html", content

    def _uploaded(self, change: Any) -> None:
        if change.new:
            try:
                self._load(
                    change.new[0]["name"], change.new[0]["content"], on_page=self.picker.notebook_saved
                )
            except InputError as error:
                self._say(str(error), "warn")

    def _load(self, name: str, data: bytes, *, on_page: bool) -> None:
        """`on_page` says that the page has just saved the notebook, and so can also take in cells."""
        try:
            submission = hand_in_file.read(data)
        except InputError as error:
            raise InputError(f"Nothing was loaded from {name}, because {error}.") from None
        flush_all()
        work = NotebookWork(self._store, just_saved=on_page)
        loading = Loading(submission, hand_in_file.uploads_in(data), work)
        if not loading.belongs_here():
            other = f"another notebook, {submission.notebook}" if submission.notebook else "another notebook"
            raise InputError(
                f"Nothing was loaded from {name}, because it holds the work of {other}. Load it there."
            )
        # A student who looks at a friend's file must not become that friend in the marks.
        if self.name and submission.name and self.name.casefold() != submission.name.casefold():
            loading.warnings.append(
                f"It has the name {shorten(submission.name)}. The name here is unchanged."
            )
        else:
            self._origin = submission.origin or self._origin
            if work.store and submission.origin:
                work.store.origin = submission.origin
        loading.bring_back(self.picker.place_cells if on_page else None)
        self.name_box.value = self.name or submission.name
        self._loading = loading
        self._report(f"Loaded {name}.")

    def _replace_pressed(self) -> None:
        try:
            self._replace()
        except InputError as error:
            self._say(str(error), "warn")

    def _replace(self) -> None:
        if self._loading and self._loading.clashes:
            clashes = self._loading.clashes
            # Each leaves the list only once it is done, so that a second press retries one that failed.
            while clashes:
                clashes[0].replace()
                del clashes[0]
            self._report("The file's versions are now in use.")

    def _report(self, lead: str) -> None:
        assert self._loading is not None
        warnings = list(self._loading.warnings)
        if names := [clash.name for clash in self._loading.clashes]:
            warnings.append(
                f"What you have here was kept, as it differs and may be newer: {'; '.join(names)}."
            )
        self._show_all()
        self.changed(at_once=True)
        advice = "Choose Run ▸ Run All Cells to bring every cell up to date."
        if names:
            advice = "Press the button if you want the file's. Then choose Run ▸ Run All Cells."
        self._say(" ".join([lead, *self._loading.news, *warnings, advice]), "warn" if warnings else "good")
        self.replace_button.hidden = not names

    def _say(self, text: str, tone: str) -> None:
        self.status = text
        self._message.value = _marked(text, tone)
        # The button answers one message, and goes with it.
        self.replace_button.hidden = True


def _marked(text: str, tone: str) -> str:
    return f'<div class="epi-mark epi-{tone}" role="status"><div>{escape(text)}</div></div>'
