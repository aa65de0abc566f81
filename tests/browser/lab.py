"""Real JupyterLab on loopback, driven in Chromium. Tests, benchmarks and screenshots share it."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import Locator, Page, sync_playwright
from playwright.sync_api import TimeoutError as BrowserTimeout

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
NO_CHROMIUM = "Chromium was not found. Put it on PATH, or set EPIWIDGETS_CHROMIUM to its path."
BROWSER_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
SERVER_FLAGS = [
    "--no-browser",
    "--allow-root",
    "--expose-app-in-browser",
    "--ServerApp.ip=127.0.0.1",
    "--ServerApp.port=0",
    "--ServerApp.jpserver_extensions=jupyter_lsp=False",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
VIEWPORT = {"width": 1366, "height": 768}  # a small laptop; JupyterLab's file browser stays open
TALLEST = 640  # of a card, so that all of it can be seen at once
TABLETS = ({"width": 1024, "height": 768}, {"width": 768, "height": 1024})
THUMB = 16  # pixels across the handle of a slider

# An observer's exception reaches no cell, so errors are read from the kernel's own messages.
OPEN_NOTEBOOK = """async (path) => {
    const panel = path ? await jupyterapp.commands.execute('docmanager:open', {path})
                       : jupyterapp.shell.currentWidget;
    await panel.context.ready;
    await panel.sessionContext.ready;
    const kernel = panel.sessionContext.session.kernel;
    await kernel.info;
    const lesson = window.lesson = {panel, kernel, errors: [], heard: 0};
    kernel.iopubMessage.connect((_, {header, content}) => {
        lesson.heard = performance.now();
        if (header.msg_type === 'error')
            lesson.errors.push(content.traceback.join('\\n').replace(/\\x1b\\[[0-9;]*m/g, ''));
        // JupyterLab asks every new kernel for its widgets, before ipywidgets is there to answer.
        if (content.name === 'stderr' && !content.text.startsWith('No such comm'))
            lesson.errors.push(content.text);
    });
    jupyterapp.shell.activateById(panel.id);
}"""
CLOSE_NOTEBOOK = """async () => {
    await lesson.panel.sessionContext.shutdown();
    lesson.panel.context.model.dirty = false;
    lesson.panel.dispose();
}"""
# JupyterLab puts the later cells on the page when it has time, which may be well after they have run.
DRAWN = """() => lesson.panel.content.widgets.every(cell => !cell.isPlaceholder() && cell.node.isConnected)
    && !lesson.panel.node.textContent.includes('Loading widget...')"""
MISFITS = """(cards, [tallest, crowded]) => cards.flatMap(card => {
    const name = card.querySelector('.epi-title, .epi-kicker')?.textContent;
    const shown = selector => [...card.querySelectorAll(selector)].filter(part => part.offsetParent);
    const parts = shown('.widget-box, .epi-tab-panel, .epi-sheet, .epi-words, .epi-verdict, .epi-table');
    const usable = part => part.matches('.epi-panel, .epi-lower, .epi-mathematics')
        && getComputedStyle(part).overflowY === 'auto' && part.clientHeight >= 48;
    const cut = [card, ...parts].filter(part => !part.matches('.epi-editor, .epi-trials .epi-sheet'))
        .filter(part => part.scrollHeight > part.clientHeight + 3 && !(crowded && usable(part)));
    // The editor's label and a weight's are for screen readers alone.
    const words = shown('label, button, .epi-title > *, .epi-verdict, .epi-term > *, .epi-slider > *')
        .filter(part => !part.matches(':is(.epi-editor, .epi-weight) .widget-label'))
        .filter(part => part.scrollWidth > part.clientWidth + 1);
    const short = shown('input[type=range]').filter(slider => slider.offsetWidth < 100);
    const narrow = shown('input[type=text], select').filter(field => field.offsetWidth < 60);
    return [
        ...(card.offsetHeight > tallest ? [`${card.offsetHeight} px tall`] : []),
        ...(card.scrollWidth > card.clientWidth + 3 ? ['too wide'] : []),
        ...cut.map(part => `${part.className} is cut off`),
        ...words.map(part => `"${part.textContent}" is cut short`),
        ...short.map(slider => `a slider is ${slider.offsetWidth} px long`),
        ...narrow.map(field => `a box is ${field.offsetWidth} px wide`),
    ].map(fault => `${name}: ${fault}`);
})"""
# anywidget gives up on a script after two seconds, and loads each from an object's URL.
STALLS = """every => {
    const hold = () => { for (const end = performance.now() + 2300; performance.now() < end;); };
    const create = window.usualObjectURL ??= URL.createObjectURL;
    let calls = 0;
    URL.createObjectURL = blob => { if (every && calls++ % every === 0) hold(); return create(blob); };
}"""


def find_chromium() -> str | None:
    """The browser that EPIWIDGETS_CHROMIUM names, or else the first one on PATH."""
    chosen = os.environ.get("EPIWIDGETS_CHROMIUM")
    return next(filter(None, map(shutil.which, [chosen] if chosen else BROWSER_NAMES)), None)


class Notebook:
    """An open notebook. ``widgets`` locates each outermost widget of the course, in page order."""

    def __init__(self, page: Page) -> None:
        self.page = page
        self.widgets = page.locator(".jp-OutputArea .epiwidget:not(.epiwidget .epiwidget)")

    def run_all(self, timeout: float = 240) -> None:
        """Run every cell, up to the first error, and wait until the outputs are drawn."""
        self.run_cells(timeout)
        self.wait_until_drawn(timeout)

    def run_cells(self, timeout: float = 240) -> None:
        self.page.evaluate(
            """() => { lesson.ran = false; jupyterapp.commands.execute('notebook:run-all-cells')
                           .finally(() => { lesson.ran = true; }); }"""
        )
        self.page.wait_for_function("lesson.ran", timeout=timeout * 1000, polling=100)

    def wait_until_drawn(self, timeout: float = 240) -> None:
        self.page.wait_for_function(DRAWN, timeout=timeout * 1000, polling=100)
        self.settle()

    def run_cell(self, number: int) -> None:
        """Click in a cell's code, and press Shift+Enter."""
        self.page.locator(".jp-Notebook .jp-Cell").nth(number).locator(".cm-content").click()
        self.page.keyboard.press("Shift+Enter")
        self.page.wait_for_function("!lesson.panel.node.textContent.includes('[*]')", polling=100)
        self.settle()

    def ask_kernel(self, code: str) -> str:
        """Run code outside any cell, and return what it prints."""
        printed = self.page.evaluate(
            """async code => {
                const future = lesson.kernel.requestExecute({code, store_history: false});
                let text = '';
                future.onIOPub = ({content}) => { text += content.text ?? ''; };
                await future.done;
                return text;
            }""",
            code,
        )
        self.settle()
        return printed

    def save(self) -> None:
        self.page.evaluate("lesson.panel.context.save()")

    def restart(self) -> None:
        self.page.evaluate("lesson.panel.sessionContext.restartKernel()")
        self.settle()

    def kill(self) -> None:
        """End the kernel as a lack of memory would, and wait for Jupyter to start another."""
        self.page.evaluate("void lesson.kernel.requestExecute({code: 'import os; os._exit(1)'})")
        self.page.locator(".jp-Dialog .jp-mod-accept").click()
        self.settle()

    def settle(self) -> None:
        """Wait until the kernel is idle and silent. A running animation ends the wait after 3 s."""
        self.page.evaluate("lesson.heard = lesson.asked = performance.now()")
        self.page.wait_for_function(
            """lesson.kernel.status === 'idle'
               && (performance.now() - lesson.heard > 300 || performance.now() - lesson.asked > 3000)""",
            polling=50,
        )

    def errors(self) -> list[str]:
        """Tracebacks and warnings from cells and callbacks, and outputs that could not be drawn."""
        broken = self.page.locator(".jupyter-widgets-error-widget, .jp-Notebook [data-mjx-error]")
        lost = self.page.locator(".jp-OutputArea").get_by_text("Error displaying widget").filter(visible=True)
        undrawn = broken.or_(lost).evaluate_all("all => all.map(e => e.dataset.mjxError ?? e.textContent)")
        return self.page.evaluate("lesson.errors") + [f"Not drawn: {text}" for text in undrawn]

    def misfits(self, crowded: bool = False, tallest: float = TALLEST) -> list[str]:
        """The cards that are too tall for a small laptop, and the parts of any card that are cut off.

        In a `crowded` card the controls may scroll, as long as two rows of them show.
        """
        self.settle()
        return self.widgets.evaluate_all(MISFITS, [tallest, crowded])

    def press_all(self, *labels: str) -> None:
        """Press every button of every card that has one of these labels."""
        self.widgets.locator("button").evaluate_all(
            "(all, labels) => all.forEach(b => labels.includes(b.textContent.trim()) && b.click())", labels
        )
        self.settle()

    def sliders(self, within: Locator | Page, label: str | None = None) -> Locator:
        """The visible sliders, or those whose label is exactly ``label``."""
        return within.get_by_role("slider", name=label, exact=True)

    def drag(self, slider: Locator, to: float | None = None) -> None:
        """Drag with the mouse to a fraction of the track; by default, well away from where it is."""
        slider.evaluate("e => e.scrollIntoView({block: 'center'})")
        slider.hover()
        track, at = slider.bounding_box(), slider.evaluate("e => e.value / e.max")
        if to is None:
            to = 0.8 if at < 0.5 else 0.2
        start, end = (track["x"] + THUMB / 2 + share * (track["width"] - THUMB) for share in (at, to))
        level = track["y"] + track["height"] / 2
        self.page.mouse.move(start, level)
        self.page.mouse.down()
        self.page.mouse.move(end, level, steps=2)
        self.page.mouse.up()
        self.settle()

    def upload(self, button: Locator, file: Path) -> None:
        with self.page.expect_file_chooser() as chooser:
            button.click()
        chooser.value.set_files(file)
        self.settle()

    @contextmanager
    def new_picture(self, widget: Locator, timeout: float = 20) -> Iterator[None]:
        """Fail unless the widget goes on to show a picture whose pixels it did not show before."""
        pixels = """widget => [...widget.querySelectorAll('img')]
            .filter(image => image.complete && image.naturalWidth > 1 && image.offsetParent)
            .map(image => {
                const canvas = document.createElement('canvas');
                [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
                canvas.getContext('2d').drawImage(image, 0, 0);
                return canvas.toDataURL();
            })"""
        before = widget.evaluate(pixels)
        yield
        try:
            self.page.wait_for_function(
                f"([widget, before]) => ({pixels})(widget).some(picture => !before.includes(picture))",
                arg=[widget.element_handle(), before],
                timeout=timeout * 1000,
                polling=100,
            )
        except BrowserTimeout:
            raise AssertionError("\n".join(["The picture did not change.", *self.errors()])) from None


class Lab:
    """JupyterLab in a browser page, serving the temporary directory ``root``.

    Notebook 7 has a page for each notebook, whose address is ``pages`` with the notebook's path filled in.
    """

    def __init__(self, page: Page, root: Path, pages: str = "") -> None:
        self.pages = pages
        self.page = page
        self.root = root

    def write(self, name: str, *sources: str) -> Path:
        """A new notebook in `root`, with these cells of code."""
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        path = self.root / f"{name}.ipynb"
        nbformat.write(new_notebook(cells=[new_code_cell(code) for code in sources], metadata=kernel), path)
        return path

    @contextmanager
    def slowed(self, stall_every: int = 0) -> Iterator[None]:
        """A cheap laptop: the page runs at a quarter of its speed, and may stall as a card's script loads."""
        session = self.page.context.new_cdp_session(self.page)
        session.send("Emulation.setCPUThrottlingRate", {"rate": 4})
        self.page.evaluate(STALLS, stall_every)
        try:
            yield
        finally:
            session.send("Emulation.setCPUThrottlingRate", {"rate": 1})
            self.page.evaluate(STALLS, 0)

    def switch_theme(self) -> None:
        """From the light theme to the dark one, or back."""
        light = self.page.locator("body").get_attribute("data-jp-theme-light") == "true"
        theme = f"JupyterLab {'Dark' if light else 'Light'}"
        self.page.evaluate("theme => jupyterapp.commands.execute('apputils:change-theme', {theme})", theme)
        self.page.locator(f"body[data-jp-theme-name='{theme}']").wait_for(state="attached")
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")

    @contextmanager
    def open(self, notebook: Path) -> Iterator[Notebook]:
        """Open a notebook on a new kernel, which is shut down afterwards. One outside `root` is copied in."""
        if not notebook.is_relative_to(self.root):
            notebook = shutil.copyfile(notebook, self.root / notebook.name)
        path = notebook.relative_to(self.root).as_posix()
        if self.pages:
            self.page.goto(self.pages.format(path))
            self.page.wait_for_function("window.jupyterapp?.shell.currentWidget?.context", polling=100)
        self.page.evaluate(OPEN_NOTEBOOK, "" if self.pages else path)
        try:
            yield Notebook(self.page)
        finally:
            self.page.evaluate(CLOSE_NOTEBOOK)
            self.page.set_viewport_size(VIEWPORT)


def private_jupyter(home: Path) -> dict[str, str]:
    """An environment in which Jupyter keeps all its state under ``home`` and reads none of the user's."""
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    names += ("JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    return {**os.environ, **{name: str(home / name) for name in names}, "JUPYTER_TOKEN": secrets.token_hex()}


def _write_settings(directory: Path, dark: bool) -> None:
    settings = {
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        "apputils-extension/themes": {"theme": "JupyterLab Dark" if dark else "JupyterLab Light"},
        "extensionmanager-extension/plugin": {"enabled": False},
    }
    if tuple(map(int, version("jupyterlab").split(".")[:2])) < (4, 5):
        # These versions take the cells that are out of sight off the page, where no test can count them.
        settings["notebook-extension/tracker"] = {"windowingMode": "none"}
    for plugin, values in settings.items():
        path = directory / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))


def _listening_port(runtime: Path) -> int | None:
    """The port of the server whose files are in ``runtime``, once it takes connections."""
    for file in runtime.glob("jpserver-*.json"):
        with suppress(OSError, json.JSONDecodeError):
            port = json.loads(file.read_text())["port"]
            socket.create_connection(("127.0.0.1", port), timeout=5).close()
            return port
    return None


@contextmanager
def serve(command: list[str], environment: dict[str, str]) -> Iterator[str]:
    """Run a command that starts JupyterLab in a ``private_jupyter`` environment; yield its address."""
    runtime = Path(environment["JUPYTER_RUNTIME_DIR"])
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(
            [*command, *SERVER_FLAGS], env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        try:
            deadline = time.monotonic() + 120
            while (port := _listening_port(runtime)) is None:
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise RuntimeError(f"JupyterLab did not start:\n{log.read()}")
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()
            try:
                server.wait(20)
            except subprocess.TimeoutExpired:
                server.kill()


@contextmanager
def start_lab(dark: bool = False, scale: float = 1, app: str = "jupyterlab") -> Iterator[Lab]:
    """Start a private JupyterLab and open it in headless Chromium. The `app` "notebook" is Notebook 7."""
    chromium = find_chromium()
    if chromium is None:
        raise RuntimeError(NO_CHROMIUM)
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        root = home / "lessons"
        root.mkdir()
        environment = private_jupyter(home)
        _write_settings(Path(environment["JUPYTERLAB_SETTINGS_DIR"]), dark)
        address = stack.enter_context(serve([sys.executable, "-m", app, str(root)], environment))
        playwright = stack.enter_context(sync_playwright())
        browser = stack.enter_context(
            playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)
        )
        page = browser.new_page(viewport=VIEWPORT, device_scale_factor=scale)
        page.set_default_timeout(90_000)
        if app == "notebook":
            yield Lab(page, root, f"{address}/notebooks/{{}}?token={environment['JUPYTER_TOKEN']}")
            return
        page.goto(f"{address}/lab?token={environment['JUPYTER_TOKEN']}")
        page.wait_for_function("window.jupyterapp?.restored.then(() => true)", polling=100)
        page.locator("#jupyterlab-splash").wait_for(state="detached")
        yield Lab(page, root)
