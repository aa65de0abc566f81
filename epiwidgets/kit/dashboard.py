"""The base of every widget that has controls and a picture."""

import functools
import inspect
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

import ipywidgets as w
import traitlets
from matplotlib.figure import Figure

from ..core.errors import InputError, one_of, shorten, suggests_keywords
from ..drawing.canvas import Canvas
from ..drawing.panel import Panel
from ..drawing.text import TextTable
from .card import Card, descendants, header
from .controls import ControlPanel, Slider, button, dropdown, name_list, opener, set_stored, stored, worded
from .handles import Handle
from .parts import CHANGING, Html, column, escape, row, styled
from .picture import Picture
from .readouts import Readout, verdict_line
from .saving import SaveRow, csv_bytes, format_of, write_new
from .stills import Still

Names = str | Iterable[str]
Columns = Mapping[str, Any]
Presets = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Report:
    """What one frame says, in plain text.

    Attributes
    ----------
    status : str
        The verdict; about 200 characters fit.
    description : str
        The picture in words, for a reader who can't see it.
    numbers : mapping, or a function that returns one
        Named columns for the CSV file.
    badge, tone : str
        A few words to lead the status, and their colour: good, bad, warn, info or neutral.
    """

    status: str
    description: str
    numbers: Columns | Callable[[], Columns] = field(default_factory=dict)
    badge: str = ""
    tone: str = "neutral"


class Dashboard(Card):
    """Controls, one picture and a verdict.

    A subclass makes its controls, calls this constructor last, and implements `update`. Bad input to
    the first frame raises; later it shows in the status line, and the last good picture stays.

    Parameters
    ----------
    title : str
    canvas : Canvas
    controls : mapping
        Name to control, in the order shown. A change of any ``value`` redraws.
    presets : mapping, optional
        Label to ``{control name: value}``. Names that this widget has no control for are passed over.
    beside, above, below : sequence of widgets
        Shown to the right of the controls, above the picture, and at the foot. A control placed in
        one of these, as in a `ControlPanel` of the widget's own, is left out of the grid.
    drawers : mapping, optional
        Label to widget. Each gets a button in the header that opens it.

    Attributes
    ----------
    controls : dict
    handles : dict
        Panel to what a gesture moves in it. `update` fills it anew for each frame: see handles.py.
    report : Report
        What the last good frame said.
    error : str or None
        The message, while the input is bad.
    frames : int
        How many pictures have been drawn.
    """

    def __init__(
        self,
        title: str,
        canvas: Canvas,
        controls: Mapping[str, Any],
        *,
        presets: Presets | None = None,
        beside: Sequence[Any] = (),
        above: Sequence[Any] = (),
        below: Sequence[Any] = (),
        drawers: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(title)
        self.canvas, self.controls = canvas, dict(controls)
        self.presets = {label: dict(values) for label, values in (presets or {}).items()}
        self.error: str | None = None
        self.frames, self._held, self._chosen = 0, 0, False
        self._defaults = {name: c.value for name, c in self.controls.items() if c.has_trait("value")}
        self.picture = Picture(canvas, self._touched)
        self.handles: dict[Panel, Handle | None] = {}
        self.status_line = styled(Html(), "epi-status")
        self.notes_line = styled(Html(), "epi-notes")
        self.save_row = SaveRow(title, self.save)
        self.drawers: dict[str, Any] = {}
        self.preset_menu = dropdown("Preset", {"": "Choose…", **{label: label for label in self.presets}})
        self._lay_out(beside, above, below, {**(drawers or {}), "Save": self.save_row})
        for name in self._defaults:
            self.controls[name].observe(self._moved, "value")
        self.preset_menu.observe(self._preset_chosen, "value")
        try:
            self._draw()
        except Exception:
            self.close()
            raise
        self.begin([control for control in self.controls.values() if isinstance(control, w.Text)])

    def update(self) -> Report:
        """Compute from the controls, draw on ``self.canvas.panels``, fill any readouts, and report."""
        raise NotImplementedError

    @property
    def figure(self) -> Figure:
        """The picture, as a matplotlib figure."""
        return self.canvas.figure

    @property
    def status(self) -> str:
        """The status line, as plain text."""
        return self.error or self.report.status

    @property
    def readouts(self) -> list[Readout]:
        return [part for part in descendants(self) if isinstance(part, Readout)]

    @property
    def notes(self) -> tuple[str, ...]:
        """The doubts about the model and the run on show."""
        shown = (getattr(self, name, None) for name in ("model", "run"))
        return tuple(dict.fromkeys(note for each in shown for note in getattr(each, "notes", ())))

    def redraw(self) -> None:
        with CHANGING:
            if self._held or self.comm is None:
                return
            try:
                self._draw()
            except InputError as error:
                self._fail("Check the input", str(error))
            except Exception as error:
                # JupyterLab hides an observer's exception, so say it here as well.
                self._fail("Fault", f"epiwidgets failed here, through no fault of yours: {error!r}")
                raise
            finally:
                self.changed()

    @contextmanager
    def holding(self, *, redraw: bool = True) -> Iterator[None]:
        """Change several controls and draw once at the end; within `update`, pass ``redraw=False``."""
        with CHANGING:
            self._held += 1
            try:
                yield
            finally:
                self._held -= 1
                if redraw:
                    self.redraw()

    def set(self, /, **values: Any) -> None:
        """Set several controls by name, and draw once."""
        for name in values:
            one_of(name, self._defaults, "control")
        with self.holding():
            for name, value in values.items():
                try:
                    self.controls[name].value = value
                except traitlets.TraitError as error:
                    raise InputError(
                        f"{name} cannot be {shorten(value)}. Give a value that its control offers."
                    ) from error

    def fold(self, show: Names) -> None:
        """Keep the named controls on show, and fold the others under "More controls"."""
        shown = [self.controls[one_of(name, self.controls, "control")] for name in name_list(show, "show")]
        for panel in [part for part in descendants(self) if isinstance(part, ControlPanel)]:
            panel.fold(shown)

    def reset(self) -> None:
        """Put every control back where it began."""
        with CHANGING:
            self.branch()
            self.restore({})

    def start(self) -> dict[str, Any]:
        return {name: stored(value) for name, value in self._defaults.items()}

    def work(self) -> dict[str, Any]:
        values = {name: self.typed(self.controls[name]) for name in self._defaults}
        settings = {name: stored(value) for name, value in values.items() if value != self._defaults[name]}
        preset = {"preset": self.preset_menu.value} if self.preset_menu.value else {}
        return {"settings": settings, **preset} if settings else {}

    def restore(self, state: dict[str, Any]) -> None:
        waiting = dict(state.get("settings", {}))
        with self.holding():
            for name, value in self._defaults.items():
                self.controls[name].value = value
            self._take(waiting)
        # Drawing may bring the menus, or the options, that other settings need.
        while waiting and self._take(waiting):
            self.redraw()
        self._chosen = True
        self.preset_menu.value = state["preset"] if state.get("preset") in self.presets else ""
        self._chosen = False

    def words(self) -> list[str]:
        changes = self._settings(self.work().get("settings", {}))
        return [f"Changed: {changes}" if changes else "Nothing was changed.", *self._caption()]

    def still(self) -> Still:
        picture = self.picture.standard_png
        return Still(self.title, "", picture, self.report.description, self._caption(), self._tables())

    def _take(self, settings: dict[str, Any]) -> bool:
        """Apply those of the stored settings that fit, and remove them. Says whether there were any."""
        with self.holding(redraw=False):
            taken = [
                n for n, v in settings.items() if n in self._defaults and set_stored(self.controls[n], v)
            ]
        for name in taken:
            del settings[name]
        return bool(taken)

    def apply_preset(self, label: str) -> None:
        """Reset, then set the values of one preset."""
        values = self.presets[one_of(label, self.presets, "preset")]
        with self.holding():
            self._chosen = True
            try:
                self.preset_menu.value = label
                wanted = {name: values.get(name, start) for name, start in self._defaults.items()}
                self.set(**{name: self._fitting(name, value) for name, value in wanted.items()})
            finally:
                self._chosen = False

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Save the figure (.png, .svg, .pdf) or its numbers (.csv), and return the path used.

        An existing file is never overwritten: the new one gets a number after its name.
        """
        kind = format_of(path)
        if kind == "csv":
            numbers = self.report.numbers
            return write_new(Path(path), csv_bytes(numbers() if callable(numbers) else numbers))
        file = io.BytesIO()
        with self.picture.at_standard_size():
            self.figure.savefig(file, format=kind, dpi=240)
        return write_new(Path(path), file.getvalue())

    def snapshot(self) -> bytes:
        verdict, *rest = self._caption()
        with self.picture.at_standard_size():
            return self.canvas.png([verdict, *self._tables(), *rest])

    def _tables(self) -> list[TextTable]:
        return [readout.table for readout in self.readouts if readout.table and readout.table.rows]

    def _caption(self) -> list[str]:
        if self.error:
            return [f"{self.error} The picture shows the last settings that worked."]
        lead = f"{self.report.badge}. " if self.report.badge else ""
        lines = [line for readout in self.readouts for line in readout.paragraphs]
        changed = self.work().get("settings", {})
        sliders = [n for n, c in self.controls.items() if isinstance(c, Slider) and not c.hidden]
        shown = [n for n in self.controls if n in sliders or n in changed or n == "scheme"]
        return [lead + self.status, *self.notes, *lines, self._settings(shown)]

    def _settings(self, names: Iterable[str]) -> str:
        controls = [self.controls[name] for name in names]
        return ",  ".join(worded(control, self.typed(control)) for control in controls)

    def close(self) -> None:
        if getattr(self, "comm", None) is not None and hasattr(self, "preset_menu"):
            super().close()
            self.canvas.release()
            self.picture.value = b""
        super().close()

    def _fitting(self, name: str, value: Any) -> Any:
        """A preset may give a number for a parameter that has a formula box here."""
        return str(value) if isinstance(self.controls[name], w.Text) else value

    def _draw(self) -> None:
        for control in self.controls.values():
            if isinstance(control, Slider):
                control.check()
        with self.holding(redraw=False):
            panels, self.handles = self.canvas.begin(), {}
            report = self.update()
            self.canvas.commit()
            self.report, self.error = report, None
            self.picture.show(report.description, [self.handles.get(panel) for panel in panels])
        notes = "".join(f"<div><b>Note.</b> {escape(note)}</div>" for note in self.notes)
        self.notes_line.value = notes and f'<div class="epi-sheet">{notes}</div>'
        self.frames += 1
        self._say(report.badge, report.tone, report.status)

    def _fail(self, lead: str, message: str) -> None:
        self.error, self.notes_line.value = message, ""
        for readout in self.readouts:
            readout.clear()
        words = f"{message} The picture shows the last settings that worked."
        self.status_line.value = verdict_line(lead, "warn", words, verbatim=True)

    def _say(self, lead: str, tone: str, text: str) -> None:
        self.status_line.value = verdict_line(lead, tone, text)

    def _moved(self, _: Any) -> None:
        if not self._chosen and not self._held:
            self.preset_menu.value = ""
        self.redraw()

    def _touched(self, values: Mapping[Any, Any], held: bool) -> None:
        changes = {control: value for control, value in values.items() if control.value != value}
        # Letting go draws in any case, so that the limits catch up with the data.
        if changes or not held:
            with self.holding():
                for control, value in changes.items():
                    control.value, self.preset_menu.value = value, ""

    def _preset_chosen(self, change: Any) -> None:
        if change.new and not self._chosen:
            self.apply_preset(change.new)

    def _lay_out(
        self, beside: Sequence[Any], above: Sequence[Any], below: Sequence[Any], drawers: Mapping[str, Any]
    ) -> None:
        placed = {
            id(part) for top in (*beside, *above, *below, *drawers.values()) for part in descendants(top)
        }
        gridded = [control for control in self.controls.values() if id(control) not in placed]
        panel = [ControlPanel(gridded)] if gridded else []
        lower = [row([*panel, column(beside)], "epi-lower")] if beside else panel
        self.drawers = {label: opener(label, drawer) for label, drawer in drawers.items()}
        self.preset_menu.hidden = not self.presets
        self.reset_button = button("Reset", self.reset, tip="Put every control back where it began")
        top = header(self.title, self.preset_menu, self.reset_button, *self.drawers.values())
        # Notes come and go during a drag, so they go last, where they move no control.
        self.show(
            [top, *drawers.values(), *above, self.picture, self.status_line, *lower, *below, self.notes_line]
        )


P = ParamSpec("P")
D = TypeVar("D", bound=Dashboard)
D_co = TypeVar("D_co", bound=Dashboard, covariant=True)
_SHOW = """show : str or sequence of str, optional
    The names of the controls on show, if not all. The others are folded under "More controls"."""


class WidgetFunction(Protocol[P, D_co]):
    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> D_co: ...
    @overload
    def __call__(self, *args: Any, show: Names | None, **kwargs: Any) -> D_co: ...


def widget_function(make: Callable[P, D]) -> WidgetFunction[P, D]:
    """Give a public function that returns a dashboard the keyword ``show``, and help with misspelt ones."""

    @functools.wraps(make)
    def function(*args: Any, show: Names | None = None, **kwargs: Any) -> D:
        widget = make(*args, **kwargs)
        if show is not None:
            try:
                widget.fold(show)
            except InputError:
                widget.close()
                raise
        return widget

    signature = inspect.signature(make)
    keyword = inspect.signature(function, follow_wrapped=False).parameters["show"]
    function.__signature__ = signature.replace(  # type: ignore[attr-defined]
        parameters=[*signature.parameters.values(), keyword]
    )
    # The new entry goes at the end of the section "Parameters", which ends at the next heading.
    lead, _, rest = (inspect.getdoc(make) or "").partition("\n\nParameters\n----------\n")
    entries, *later = re.split(r"(?=\n\n[\w ]+\n-{3,}\n)", rest or lead)
    lead, entries = (lead, f"{entries}\n") if rest else (entries, "")
    function.__doc__ = f"{lead}\n\nParameters\n----------\n{entries}{_SHOW}{''.join(later)}"
    return cast(WidgetFunction[P, D], suggests_keywords(function))
