"""A class on a real JupyterHub: `make bench-class`. docs/performance.md describes the method.

Each student signs in, and speaks to their kernel through the proxy's websocket as JupyterLab does.
The run fails on any error, and on any answer that is missing from the marks.
"""

import argparse
import csv
import io
import json
import queue
import random
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import requests
import websocket
from jupyter_client.session import Session
from jupyter_server.services.kernels.connection.base import deserialize_msg_from_ws_v1, serialize_msg_to_ws_v1

CONFIG = Path(__file__).resolve().parents[2] / "hub" / "demo_config.py"
PROGRAMS = Path(sys.executable).parent
LESSON = "epiwidgets-lessons/01-forward-euler-sir.ipynb"
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
# The right answers, stated here so that the marks are checked against something other than the course.
TYPED = {
    "1.1": "1/h - mu - p",
    "1.2": "(mu + delta + gamma)/beta",
    "1.3": "14",
    "1.5": "201",
    "1.7": "1.0036",
}
CHOICE, RIGHT_OPTION, WRONG_OPTION = "1.4", "is locally stable", "Theorem 4 is false"
PATIENCE = 300  # seconds, for any one step
MOVES = 20  # a student, in each of two rounds
PAUSE = 1.0  # seconds between a student's moves, on average
ARRIVING = 6  # students who sign in at once
KILL_EVERY = 5


class Failure(Exception):
    """Something that a student would have seen go wrong."""


def wait_until(happened, what):
    deadline = time.monotonic() + PATIENCE
    while not happened():
        if time.monotonic() > deadline:
            raise Failure(f"Waited {PATIENCE} s for {what}.")
        time.sleep(0.25)


def processor_seconds(process):
    """Of a process, and of the children that it has outlived."""
    times = process.cpu_times()
    return times.user + times.system + times.children_user + times.children_system


class Page:
    """A notebook in a browser tab: a websocket, and each widget's state as the kernel reported it."""

    def __init__(self, url, cookies):
        self.session = Session()
        self.socket = websocket.create_connection(
            f"{url.replace('http', 'ws', 1)}?session_id={self.session.session}",
            cookie=cookies,
            subprotocols=["v1.kernel.websocket.jupyter.org"],
            timeout=PATIENCE,
            http_no_proxy=["127.0.0.1"],
        )
        self.states, self.views, self.frames = {}, {}, queue.SimpleQueue()
        threading.Thread(target=self.listen, daemon=True).start()

    def listen(self):
        """Read all the time, since the server drops a client that does not answer its pings."""
        with suppress(OSError, websocket.WebSocketException):
            while frame := self.socket.recv():
                self.frames.put((frame, time.perf_counter()))
        self.frames.put((None, None))

    def ask(self, kind, content, **metadata):
        """Send a request and wait until the kernel is idle. Return each reply with its delay in seconds."""
        request = self.session.msg(kind, content, metadata=metadata)
        start, replies = time.perf_counter(), []
        self.socket.send_binary(serialize_msg_to_ws_v1(request, "shell", self.session.pack))
        while True:
            frame, arrived = self.frames.get(timeout=PATIENCE)
            reply = self.read(frame)
            if arrived > start:
                replies.append((reply, arrived - start))
            answers = reply["parent"].get("msg_id") == request["msg_id"]
            if answers and reply["content"].get("execution_state") == "idle":
                return replies

    def read(self, frame):
        if frame is None:
            raise Failure("The server closed the websocket.")
        _, parts = deserialize_msg_from_ws_v1(frame)
        header, parent, _, content = map(json.loads, parts[:4])
        kind = header["msg_type"]
        if kind == "error":
            raise Failure(f"{content['ename']}: {content['evalue']}")
        if kind == "stream" and content["name"] == "stderr":
            raise Failure(content["text"])
        if kind in ("comm_open", "comm_msg"):
            self.states.setdefault(content["comm_id"], {}).update(content["data"].get("state", {}))
        return {"parent": parent, "content": content, "buffers": parts[4:]}

    def run(self, code, cell_id):
        content = {"code": code, "silent": False, "store_history": True, "allow_stdin": False}
        for reply, _ in self.ask("execute_request", content, cellId=cell_id):
            if view := reply["content"].get("data", {}).get(WIDGET_VIEW):
                self.views[code] = view["model_id"]

    def find(self, code, wanted):
        """The first part whose state is wanted, in the card of the first cell that holds `code`."""
        views = [self.states[view] for source, view in self.views.items() if code in source]
        waiting = [(view["mirror_id"], view["root"]) for view in views[:1]]
        while waiting:
            mirror, _ = part = waiting.pop(0)
            state = self.state_of(part)
            if wanted(state):
                return part
            waiting[:0] = [(mirror, child) for child in state.get("children", ())]
        raise Failure(f"The cell with {code} does not show the control that the benchmark looks for.")

    def state_of(self, part):
        mirror, number = part
        keys = [key for key in self.states[mirror] if key.startswith(f"{number}.")]
        return {key.partition(".")[2]: self.states[mirror][key] for key in keys}

    def set(self, part, value):
        return self.request(part, set={"value": value})

    def send(self, part, **content):
        return self.request(part, content=content)

    def request(self, part, **message):
        mirror, number = part
        name = self.session.msg_id
        content = {"part": number, "request": name, **message}
        replies = self.ask("comm_msg", {"comm_id": mirror, "data": {"method": "custom", "content": content}})
        if self.states[mirror].get("done") != name:
            raise Failure("The kernel did not acknowledge a request.")
        return replies


class Student:
    def __init__(self, number, hub):
        self.number, self.name, self.hub = number, f"student-{number:02}", hub
        self.home = f"{hub.address}/user/{self.name}"
        self.browser = requests.Session()
        self.browser.trust_env = False
        self.random = random.Random(number)
        self.marks, self.typed, self.delays = {}, {}, []
        self.unanswered = self.random.sample([*TYPED, CHOICE], len(TYPED) + 1)

    def request(self, method, url, **options):
        path = "/hub/" if "/hub/" in url else f"/user/{self.name}/"
        headers = {"X-XSRFToken": self.browser.cookies.get("_xsrf", "", path=path)}
        response = self.browser.request(method, url, headers=headers, timeout=PATIENCE, **options)
        response.raise_for_status()
        return response

    def arrive(self):
        start, login = time.perf_counter(), f"{self.hub.address}/hub/login"
        self.request("GET", login)
        self.request("POST", login, data={"username": self.name, "password": self.hub.password})
        self.request("GET", f"{self.hub.address}/hub/spawn")

        def in_lab():
            response = self.browser.get(f"{self.home}/lab", timeout=PATIENCE)
            return response.ok and response.url.startswith(self.home)

        wait_until(in_lab, "the server")
        notebook = self.request("GET", f"{self.home}/api/contents/{LESSON}").json()["content"]
        self.cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
        session = {
            "path": LESSON,
            "name": Path(LESSON).name,
            "type": "notebook",
            "kernel": {"name": "python3"},
        }
        self.kernel_id = self.request("POST", f"{self.home}/api/sessions", json=session).json()["kernel"][
            "id"
        ]
        self.run_lesson()
        self.server = self.kernel().parent()
        return time.perf_counter() - start

    def run_lesson(self):
        url = f"{self.home}/api/kernels/{self.kernel_id}/channels"
        cookies = self.browser.prepare_request(requests.Request("GET", url)).headers["Cookie"]
        self.page = Page(url, cookies)
        for cell in self.cells:
            self.page.run(cell["source"], cell["id"])
        # The first slider of each of the lesson's first three widgets that have one.
        self.sliders = []
        for code in self.page.views:
            with suppress(Failure):
                self.sliders.append(self.page.find(code, is_slider))
        self.sliders = self.sliders[:3]

    def kernel(self):
        for process in self.hub.process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if any(self.kernel_id in argument for argument in process.cmdline()):
                    return process
        return None

    def move(self):
        time.sleep(self.random.uniform(0.5, 1.5) * PAUSE)
        slider = self.random.choice(self.sliders)
        state = self.page.state_of(slider)
        stop = self.random.choice([stop for stop in state["stops"] if stop != state["value"]])
        replies = self.page.send(slider, value=stop, playing=False)
        # A move that leaves the picture as it was is timed until the kernel is idle.
        self.delays.append(next((delay for reply, delay in replies if reply["buffers"]), replies[-1][1]))
        return any(reply["buffers"] for reply, _ in replies)

    def answer(self):
        exercise, right = self.unanswered.pop(), self.random.random() < 0.6
        self.marks[exercise] = str(int(right))
        if exercise == CHOICE:
            option = RIGHT_OPTION if right else WRONG_OPTION
            button = self.page.find(
                f'exercise("{CHOICE}"', lambda state: option in (state.get("tooltip") or "")
            )
            self.page.send(button, event="click")
        else:
            # No two students type the same, so work that strayed between them would show.
            self.typed[exercise] = f"{TYPED[exercise]} + {'0*' if right else ''}{1000 + self.number}"
            self.page.set(self.answer_box(exercise), self.typed[exercise])

    def answer_box(self, exercise):
        return self.page.find(f'exercise("{exercise}"', labelled("Your answer"))

    def work(self):
        """One round: moves, and two answers among them. Return how long each move took."""
        self.delays, pictures = [], 0
        for _ in range(2):
            pictures += sum(self.move() for _ in range(MOVES // 2))
            self.answer()
        if pictures < MOVES / 2:
            raise Failure(f"Only {pictures} of {MOVES} moves drew a picture.")
        return self.delays

    def work_with_a_crash(self):
        """The second round. Some kernels are killed as soon as they have marked an answer."""
        time.sleep(2)  # Settings are written half a second after the last move.
        self.answer()
        if self.number % KILL_EVERY == 0:
            settings = [self.page.state_of(slider)["value"] for slider in self.sliders]
            killed = self.kernel()
            killed.kill()
            self.page.socket.abort()
            wait_until(lambda: self.kernel() not in (None, killed), "the server to restart the kernel")
            self.run_lesson()
            if (found := [self.page.state_of(slider)["value"] for slider in self.sliders]) != settings:
                raise Failure(f"The sliders were at {settings}, and came back at {found}.")
            for exercise, typed in self.typed.items():
                if (found := self.page.state_of(self.answer_box(exercise))["value"]) != typed:
                    raise Failure(f"The answer to {exercise} was {typed!r}, and came back as {found!r}.")
        return self.work()

    def hand_in(self):
        self.page.run("ew.hand_in()", "hand-in")
        self.page.set(self.page.find("hand_in(", labelled("Your name")), self.name)
        replies = self.page.send(self.page.find("hand_in(", labelled("Download hand-in")), request="download")
        return b"".join(part for reply, _ in replies for part in reply["buffers"])


def labelled(label):
    return lambda state: state.get("description") == label


def is_slider(state):
    return "stops" in state


class Hub(NamedTuple):
    process: psutil.Process
    address: str
    password: str


@contextmanager
def start_hub(folder):
    """The hub of `make hub`, on a free loopback port. Every process that it starts ends with it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"http://127.0.0.1:{free.getsockname()[1]}"
    command = [PROGRAMS / "jupyterhub", "--config", CONFIG, f"--JupyterHub.bind_url={address}"]
    log = folder / "hub.log"
    with log.open("w") as output:
        process = psutil.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        wait_until(lambda: process.poll() is not None or "is now running" in log.read_text(), "the hub")
        if process.poll() is not None:
            raise Failure(f"The hub did not start:\n{log.read_text()}")
        yield Hub(process, address, (folder / "password").read_text().strip())
    finally:
        with suppress(psutil.NoSuchProcess):
            started = [process, *process.children(recursive=True)]
            process.terminate()
            psutil.wait_procs([process], timeout=60)
            for leftover in started:
                with suppress(psutil.NoSuchProcess):
                    leftover.kill()


def everyone(students, step, at_once=None):
    """Have each student take a step, side by side. Name everyone for whom it fails."""
    print(f"  {step.__name__.replace('_', ' ')} …", flush=True)
    with ThreadPoolExecutor(at_once or len(students)) as pool:
        results = {student.name: pool.submit(step, student) for student in students}
    if errors := [f"{name}: {done.exception()!r}" for name, done in results.items() if done.exception()]:
        raise Failure("\n".join(errors))
    return [done.result() for done in results.values()]


def check_marks(students, hand_ins, folder):
    """Compare `epiwidgets marks` with what each student answered, and with what they left blank."""
    folder.mkdir()
    for student, hand_in in zip(students, hand_ins, strict=True):
        (folder / f"{student.name}.html").write_bytes(hand_in)
        if lost := [typed for typed in student.typed.values() if typed not in hand_in.decode()]:
            raise Failure(f"The hand-in of {student.name} does not show {lost}.")
    done = subprocess.run([PROGRAMS / "epiwidgets", "marks", folder], capture_output=True, text=True)
    if done.returncode or done.stderr:
        raise Failure(f"epiwidgets marks: {done.stderr}")
    rows = {row["name"]: row for row in csv.DictReader(io.StringIO(done.stdout))}
    for student in students:
        row = rows.get(student.name, {})
        marks = {column: mark for column, mark in row.items() if mark and re.fullmatch(r"\d\.\d+", column)}
        if marks != student.marks:
            raise Failure(f"{student.name} earned {student.marks}, and was given {marks}.")


def teach(size, folder):
    """Take a class through the lesson, and return the rows of the report."""
    report = {}
    with start_hub(folder) as hub:
        students = [Student(number, hub) for number in range(size)]

        def seconds_each():
            return np.mean([processor_seconds(s.server) + processor_seconds(s.kernel()) for s in students])

        def spread(rounds):
            median, slow = 1000 * np.percentile(np.concatenate(rounds), [50, 95])
            return f"median {median:.0f} ms, 95th percentile {slow:.0f} ms"

        waits = everyone(students, Student.arrive, ARRIVING)
        report["From signing in to the last cell"] = f"median {np.median(waits):.0f} s"
        opened = seconds_each()
        report["A move"] = spread(everyone(students, Student.work))
        worked = seconds_each()
        report["A move, while killed kernels start again"] = spread(
            everyone(students, Student.work_with_a_crash)
        )
        hand_ins = everyone(students, Student.hand_in)
        report["Processor time a student"] = (
            f"{seconds_each():.1f} s: {opened:.1f} s to open the lesson, "
            f"and {worked - opened:.1f} s for {MOVES} moves and two answers"
        )
        for label, processes in {
            "server": [student.server for student in students],
            "kernel": [student.kernel() for student in students],
        }.items():
            memory = [process.memory_full_info() for process in processes]
            resident, own = np.mean([(each.rss, each.uss) for each in memory], axis=0) / 1e6
            report[f"Memory of a student's {label}"] = (
                f"{resident:.0f} MB, of which {own:.0f} MB is not shared"
            )
        shared = {hub.process, *hub.process.children()} - {student.server for student in students}
        report["The hub and its proxy"] = (
            f"{sum(process.memory_info().rss for process in shared) / 1e6:.0f} MB, "
            f"and {sum(map(processor_seconds, shared)):.0f} s of processor time"
        )
        logged = re.findall(r"^(?:\[[EC] |Traceback).*", (folder / "hub.log").read_text(), re.MULTILINE)
        if logged:
            raise Failure("\n".join(["The hub or a server logged errors:", *logged]))
    check_marks(students, hand_ins, folder / "hand-ins")
    report["Kernels killed"] = str(len(students[::KILL_EVERY]))
    report["Answers"] = f"{sum(len(student.marks) for student in students)} given, none lost, and no error"
    return report


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--students", type=int, default=30, choices=range(1, 61), metavar="1 to 60")
    size = parser.parse_args().students
    folder = Path(tempfile.mkdtemp(prefix="epiwidgets-class-"))
    print(f"{size} students on {psutil.cpu_count()} cores", flush=True)
    try:
        report = teach(size, folder)
    except Failure as failure:
        return f"{failure}\nThe hub's log and the students' files are in {folder}"
    shutil.rmtree(folder)
    print(
        "\n| | Measured |\n|---|---|", *(f"| {label} | {text} |" for label, text in report.items()), sep="\n"
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
