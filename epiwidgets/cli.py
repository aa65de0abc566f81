"""The ``epiwidgets`` command."""

import argparse
import io
import os
import sys
from pathlib import Path

from epiwidgets import __version__
from epiwidgets.core.errors import InputError
from epiwidgets.lesson_files import Outcome, copy_lessons

REPORTS: dict[Outcome, str] = {
    "copied": "Copied {}",
    "unchanged": "Kept {}: it is the same as the course's.",
    "kept": "Kept your {}: it differs from the course's. For a fresh copy, rename yours and run this again.",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="epiwidgets", description="An interactive course on discrete-time epidemic models."
    )
    parser.add_argument("--version", action="version", version=f"epiwidgets {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")
    for name, summary in {
        "lab": "copy the lessons into DIR and open JupyterLab there",
        "lessons": "only copy the lessons, for a JupyterHub or another front end",
    }.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}. No file is ever overwritten."
        )
        command.add_argument(
            "directory", metavar="DIR", nargs="?", default="epiwidgets-lessons", help="default: %(default)s"
        )
    marks = commands.add_parser(
        "marks",
        help="mark the hand-ins in DIR, and print a CSV table",
        description="Mark the answers in the hand-in files under DIR again, and print a CSV table for a "
        "gradebook. A file that cannot be read is named on standard error, and the rest are marked.",
    )
    marks.add_argument("directory", metavar="DIR")
    marks.add_argument("--report", metavar="PAGE.html", help="also write a page on how the class did")
    marks.add_argument(
        "--questions",
        metavar="FILE",
        action="append",
        default=[],
        help="a .py file or notebook of yours that makes your own questions. It is run. May be repeated.",
    )
    marks.add_argument(
        "--lesson",
        metavar="FILE-OR-MODULE",
        action="append",
        default=[],
        help="a lesson of yours that the notebook passes to course.register. It is run. May be repeated.",
    )
    lab = commands.choices["lab"]
    lab.epilog = "Other options, such as --no-browser or --port=8890, go to JupyterLab. Put them after DIR."
    return parser


def _say(text: str) -> None:
    # Windows writes redirected output in its code page, which may lack letters of the folder's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python flushes again at exit, so give it somewhere to write.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _open_lab(directory: Path, lesson: str, options: list[str]) -> None:
    from jupyterlab.labapp import LabApp

    flags = [f"--ServerApp.root_dir={directory}", f"--LabApp.default_url=/lab/tree/{lesson}"]
    # In a container the only user is often root, whom Jupyter would turn away.
    if hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in options:
        flags.append("--allow-root")
    LabApp.launch_instance([*flags, *options])


def _complain(text: str) -> None:
    # A file's name, or a name inside it, could hold a terminal's control codes.
    print("epiwidgets:", "".join(c if c.isprintable() else "?" for c in text), file=sys.stderr)


def _mark(directory: Path, options: argparse.Namespace) -> None:
    # These are slow to import, and the other commands do not need them.
    from epiwidgets.course.class_report import write_report
    from epiwidgets.course.lecturers_files import own_questions, register_lesson
    from epiwidgets.course.marks import Gradebook

    # A module is imported only once, so the lessons wait until the questions in them have been gathered.
    own = own_questions(map(Path, options.questions), _complain)
    for lesson in options.lesson:
        register_lesson(lesson)
    book = Gradebook(directory, own, _complain)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    _say(book.csv().rstrip("\n"))
    if options.report:
        page = write_report(book, Path(options.report), _complain)
        _complain(f"The page for the lecturer is {page}")


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = _parser()
    options, for_jupyter = parser.parse_known_args(arguments)
    if for_jupyter and options.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(for_jupyter)}")
    if options.command is None:
        parser.print_help()
        return 0
    # In `lab --port 8890` the number would be taken for DIR.
    if for_jupyter and options.directory in arguments[2:] and arguments[1] != options.directory:
        parser.error("put DIR before JupyterLab's options, as in: epiwidgets lab course --port 8890")

    directory = Path(os.path.expanduser(options.directory)).absolute()
    try:
        if options.command == "marks":
            _mark(directory, options)
            return 0
        outcomes = copy_lessons(directory)
    except InputError as error:
        _complain(str(error))
        return 1
    lines = [REPORTS[outcome].format(name) for name, outcome in outcomes.items()]
    _say("\n".join([*lines, f"The lessons are in {directory}"]))
    if options.command == "lab":
        _open_lab(directory, next(iter(outcomes)), for_jupyter)
    return 0
