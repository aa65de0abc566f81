"""The base of every widget that has controls and a picture."""

import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import ipywidgets as w
import traitlets
from matplotlib.figure import Figure

from ..core.errors import InputError, UnknownKeywordError, one_of, shorten, suggest
from ..drawing.canvas import Canvas
from ..drawing.panel import Panel
from ..drawing.style import INK, Style
from ..drawing.text import TextTable
from ..plots.style import compartment_styles
from .card import Card, descendants, header
from .controls import (
    ControlPanel,
    Menu,
    button,
    dropdown,
    name_list,
    opener,
    option_values,
    set_stored,
    stored,
    worded,
)
from .declarations import controls_of, declarations, set_attributes
from .handles import Handle, handle
from .model_controls import ModelControls
from .parts import CHANGING, Control, Html, column, escape, row, styled
from .picture import Picture
from .readouts import Checklist, Readout, verdict_line
from .report import Report, completed
from .saving import SaveRow, csv_bytes, format_of, write_new
from .slider import Slider
from .stills import Still

Names = str | Iterable[str]
Presets = Mapping[str, Mapping[str, Any]]

_PLAIN_LINE = Style(width=2)


class Arrangement(NamedTuple):
    """Where a dashboard's parts go. A control that is placed in none of these is shown in the usual grid."""

    #: To the right of the controls.
    beside: Sequence[Any] = ()
    #: Above the picture.
    above: Sequence[Any] = ()
    #: At the foot.
    below: Sequence[Any] = ()
    #: By the label of the button in the header that opens each.
    drawers: Mapping[str, Any] = MappingProxyType({})


class Dashboard(Card):
    """Controls, one picture and a verdict. Extend it to make a widget.

    Declare the controls and any `Table` as attributes of the class, and write `update`. Each instance gets
    controls of its own. Bad input to the first frame raises. Later an `InputError` shows in the status line,
    and the last good picture stays.

    Parameters
    ----------
    **keywords
        The first value of any control, by its name. A keyword may also replace any other attribute that the
        class declares, and ``title``, ``canvas`` and ``presets``.

    Attributes
    ----------
    title : str
        By default the name of the class, in words.
    canvas : Canvas
        By default one panel.
    presets : mapping
        Label to ``{control name: value}``. By default those of the model in a `ModelControls`.
    controls : dict
        Name to control, in the order of their declarations. A change of any ``value`` redraws.
    report : Report
        What the last good frame said.
    error : str or None
        The message, while the input is bad.

    Examples
    --------
    >>> from epiwidgets.kit import Dashboard, Slider
    >>> class Decay(Dashboard):
    ...     gamma = Slider("γ", 0.1, 0, 1)
    ...
    ...     def update(self):
    ...         left = [(1 - self.gamma.value) ** day for day in range(11)]
    ...         self.panel.line("I", range(11), left)
    ...         return f"After a day, {left[1]:.0%} are still ill."
    >>> Decay(gamma=0.25).status
    'After a day, 75% are still ill.'
    """

    # Every attribute is listed, so that a declaration which would overwrite one can be refused.
    title: str = ""
    canvas: Canvas = Canvas()
    presets: Presets
    controls: dict[str, Any]
    report: Report
    error: str | None = None
    #: How many pictures have been drawn.
    frames: int = 0
    #: What a gesture moves in each panel. `update` fills it anew for each frame: see handles.py.
    handles: dict[Panel, Handle | None]
    drawers: dict[str, Any]
    picture: Picture
    status_line: Html
    notes_line: Html
    save_row: SaveRow
    preset_menu: Any
    reset_button: Any

    _declared: ClassVar[Mapping[str, Any]] = {}
    #: How many calls of `holding` are open. Nothing is drawn until there are none.
    _held = 0
    #: Whether a preset or saved work is moving the controls, and not the reader.
    _choosing = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._declared = declarations(cls, Dashboard)

    def __init__(self, /, *unnamed: Any, **keywords: Any) -> None:
        if unnamed:
            raise InputError(f"Give each value with its name, as in {type(self).__name__}(beta=0.5).")
        first_values = set_attributes(self, self._declared, keywords)
        self.controls = controls_of(self, self._declared)
        self._start_at(first_values)
        self._defaults = {name: c.value for name, c in self.controls.items() if c.has_trait("value")}
        self.presets = self._own_presets()
        super().__init__(self.title or _in_words(type(self).__name__))
        self._lay_out(self.arrange())
        for name in self._defaults:
            self.controls[name].observe(self._moved, "value")
        self.preset_menu.observe(self._preset_chosen, "value")
        try:
            self._draw()
        except Exception:
            self.close()
            raise
        self.begin([control for control in self.controls.values() if isinstance(control, w.Text)])

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(vars(self).get(name), Control) and not isinstance(value, Control):
            raise InputError(f"{name} is a control. To move it, set {name}.value.")
        super().__setattr__(name, value)

    def update(self) -> Report | str:
        """Read the controls, draw on the panels, and return a sentence or a `Report`.

        It is called for every frame, and the panels are empty each time.
        """
        raise InputError(
            f"{type(self).__name__} has nothing to draw. Give it a method update(self), which draws on "
            "self.panel and returns a sentence."
        )

    def arrange(self) -> Arrangement:
        """Place the readouts. By default a checklist goes beside the controls, and the others below them."""
        declared = [getattr(self, name) for name in self._declared]
        readouts = [part for part in declared if isinstance(part, Readout)]
        return Arrangement(
            beside=[part for part in readouts if isinstance(part, Checklist)],
            below=[part for part in readouts if not isinstance(part, Checklist)],
        )

    def drawer_moved(self) -> None:
        """A drawer has been opened or closed. Content that is slow to make can wait for this."""

    @property
    def panels(self) -> list[Panel]:
        """The panels to draw on, in reading order."""
        return self.canvas.panels

    @property
    def panel(self) -> Panel:
        """The panel to draw on, if the canvas has only one."""
        if len(self.panels) > 1:
            raise InputError(
                f"This canvas has {len(self.panels)} panels. Take one from self.panels, as in self.panels[0]."
            )
        return self.panels[0]

    def drag(self, panel: Panel, x: Slider | None = None, y: Slider | None = None, *, name: str = "") -> None:
        """In `update`, draw a dot at two sliders' values, which the reader can drag to set them.

        With only `x` or only `y` it is a line across the panel. `name` completes the hint "Drag …".
        """
        sliders = [each for each in (x, y) if each is not None]
        if not isinstance(panel, Panel) or not sliders or not all(isinstance(s, Slider) for s in sliders):
            raise InputError(
                "drag takes a panel and the sliders themselves, without .value, as in "
                "self.drag(self.panel, x=self.beta, y=self.gamma)."
            )
        name = name or ("the dot" if len(sliders) == 2 else "the line")
        if x is not None and y is not None:
            panel.points(name, x.value, y.value, color=INK, size=10, z=4)
        elif x is not None:
            panel.vline(name, x.value, color=INK)
        elif y is not None:
            panel.hline(name, y.value, color=INK)
        self.handles[panel] = handle(name, x, y)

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
                ours = type(self).__module__.startswith("epiwidgets.")
                culprit = "epiwidgets" if ours else f"{type(self).__name__}.update"
                self._fail("Fault", f"{culprit} failed here, through no fault of yours: {error!r}")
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
                self._assign(name, value)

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
        self._choosing = True
        self.preset_menu.value = state["preset"] if state.get("preset") in self.presets else ""
        self._choosing = False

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
            self._choosing = True
            try:
                self.preset_menu.value = label
                wanted = {name: values.get(name, start) for name, start in self._defaults.items()}
                self.set(**{name: self._fitting(name, value) for name, value in wanted.items()})
            finally:
                self._choosing = False

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Save the figure (.png, .svg, .pdf) or its numbers (.csv), and return the path used.

        An existing file is never overwritten: the new one gets a number after its name.
        """
        kind = format_of(path)
        if kind == "csv":
            return write_new(Path(path), csv_bytes(self.report.columns()))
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

    def _start_at(self, values: Mapping[str, Any]) -> None:
        settable = [name for name, control in self.controls.items() if control.has_trait("value")]
        for name, value in values.items():
            if name not in settable:
                known = dict.fromkeys([*settable, *self._declared, "title"])
                raise UnknownKeywordError(f"Unknown keyword {shorten(name)}. {suggest(name, known)}")
            self._assign(name, self._fitting(name, value))
            if isinstance(slider := self.controls[name], Slider):
                slider.check()
                slider.set_stops([*slider.stops, slider.value])

    def _assign(self, name: str, value: Any) -> None:
        control = self.controls[name]
        try:
            control.value = value
        except traitlets.TraitError as error:
            remedy = "Give a value that its control offers."
            if isinstance(control, Menu):
                remedy += f" {suggest(value, map(str, option_values(control)))}"
            raise InputError(f"{name} cannot be {shorten(value)}. {remedy}") from error

    def _own_presets(self) -> Presets:
        # A model's presets may name a control that this widget lacks. In the class's own, that is a slip.
        for values in self._declared.get("presets", {}).values():
            for name in values:
                one_of(name, self._defaults, "control in a preset")
        presets = getattr(self, "presets", None)
        if presets is None:
            declared = (getattr(self, name) for name in self._declared)
            presets = next((each.presets for each in declared if isinstance(each, ModelControls)), {})
        return {label: dict(values) for label, values in presets.items()}

    def _fitting(self, name: str, value: Any) -> Any:
        """A preset may give a number for a parameter that has a formula box here."""
        return str(value) if isinstance(self.controls[name], w.Text) else value

    def _draw(self) -> None:
        for control in self.controls.values():
            if isinstance(control, Slider):
                control.check()
        with self.holding(redraw=False):
            panels = self.canvas.begin()
            self.handles = {}
            try:
                report = completed(self.update(), panels)
            except (AttributeError, TypeError, ValueError) as error:
                _add_remedy(error, len(panels))
                raise
            for panel in panels:
                _tell_lines_apart(panel)
            self.canvas.commit()
            self.report = report
            self.error = None
            self.picture.show(report.description, [self.handles.get(panel) for panel in panels])
        notes = "".join(f"<div><b>Note.</b> {escape(note)}</div>" for note in self.notes)
        self.notes_line.value = notes and f'<div class="epi-sheet">{notes}</div>'
        self.frames += 1
        self._say(report.badge, report.tone, report.status)

    def _fail(self, lead: str, message: str) -> None:
        self.error = message
        self.notes_line.value = ""
        for readout in self.readouts:
            readout.clear()
        words = f"{message} The picture shows the last settings that worked."
        self.status_line.value = verdict_line(lead, "warn", words, verbatim=True)

    def _say(self, lead: str, tone: str, text: str) -> None:
        self.status_line.value = verdict_line(lead, tone, text)

    def _moved(self, _: Any) -> None:
        if not self._choosing and not self._held:
            self.preset_menu.value = ""
        self.redraw()

    def _touched(self, values: Mapping[Any, Any], held: bool) -> None:
        changes = {control: value for control, value in values.items() if control.value != value}
        # Letting go draws in any case, so that the limits catch up with the data.
        if changes or not held:
            with self.holding():
                for control, value in changes.items():
                    control.value = value
                    self.preset_menu.value = ""

    def _preset_chosen(self, change: Any) -> None:
        if change.new and not self._choosing:
            self.apply_preset(change.new)

    def _lay_out(self, arrangement: Arrangement) -> None:
        beside, above, below, drawers = arrangement
        self.picture = Picture(self.canvas, self._touched)
        self.status_line = styled(Html(), "epi-status")
        self.notes_line = styled(Html(), "epi-notes")
        self.save_row = SaveRow(self.title, self.save)
        drawers = {**drawers, "Save": self.save_row}
        self.drawers = {label: opener(label, drawer) for label, drawer in drawers.items()}
        for each in self.drawers.values():
            each.observe(lambda _: self.drawer_moved(), "value")
        self.preset_menu = dropdown("Preset", {"": "Choose…", **{label: label for label in self.presets}})
        self.preset_menu.hidden = not self.presets
        self.reset_button = button("Reset", self.reset, tip="Put every control back where it began")
        top = header(self.title, self.preset_menu, self.reset_button, *self.drawers.values())

        placed: set[Any] = set()
        for part in (*beside, *above, *below, *drawers.values()):
            placed.update(descendants(part))
        gridded = [control for control in self.controls.values() if control not in placed]
        lower = [ControlPanel(gridded)] if gridded else []
        if beside:
            lower = [row([*lower, column(beside)], "epi-lower")]
        # Notes come and go during a drag, so they go last, where they move no control.
        self.show(
            [top, *drawers.values(), *above, self.picture, self.status_line, *lower, *below, self.notes_line]
        )


def _tell_lines_apart(panel: Panel) -> None:
    """Give colours and dashes to the lines of a legend that were all left plain, and would look alike."""
    plain = {key: mark for key, mark in panel.marks.items() if mark.label and mark.style == _PLAIN_LINE}
    if len(plain) < 2:
        return
    strokes = compartment_styles(dict.fromkeys(mark.label for mark in plain.values()))
    for key, mark in plain.items():
        style = mark.style._replace(**strokes[mark.label])
        panel.marks[key] = mark._replace(style=style)
        panel.entries[mark.label] = style


def _in_words(class_name: str) -> str:
    """FinalSize becomes "Final size", and an abbreviation such as SIR keeps its capitals."""
    first, *rest = re.split(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", class_name)
    return " ".join([first, *(word if word.isupper() else word.lower() for word in rest)])


def _add_remedy(error: Exception, panels: int) -> None:
    """Add a note to the errors that Python raises for the usual slips in a first `update`."""
    if isinstance(error, InputError):
        return
    subject = error.obj if isinstance(error, AttributeError) else None
    if isinstance(subject, Panel):
        calls = [name for name in vars(Panel) if not name.startswith("_")]
        error.add_note(f"A panel is not a matplotlib Axes. It has: {', '.join(calls)}.")
    elif isinstance(subject, ModelControls):
        error.add_note('Call .model() on a ModelControls for its model, or take .controls["beta"] from it.')
    elif str(error).startswith("Panel."):
        error.add_note('Name a mark first, and then give its data, as in panel.line("I", t, y, label="I").')
    elif str(error).startswith("shape mismatch"):
        error.add_note("If this line draws on a panel, give it as many values of y as of x.")
    elif "values to unpack" in str(error):
        error.add_note(
            f"If this line takes self.panels, there are {panels}. canvas = Canvas([1, 1]) declares two."
        )
