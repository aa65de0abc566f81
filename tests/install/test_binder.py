"""The Binder files match the project, and the links come from a real address only."""

import json
import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from binder_links import END, START, binder_repository, write_links
from project import LESSONS, ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
BINDER_PINS = "binder/requirements.txt"


def pinned(file):
    pins = [Requirement(line) for line in (ROOT / file).read_text().splitlines() if not line.startswith("#")]
    assert {specifier.operator for pin in pins for specifier in pin.specifier} == {"=="}
    return {pin.name: str(pin.specifier)[2:] for pin in pins if not pin.marker or pin.marker.evaluate()}


def required_by(*extras):
    return [Requirement(line) for extra in extras for line in PROJECT["optional-dependencies"][extra]]


@pytest.mark.parametrize(
    ("file", "extras"), [("pins.txt", ["test", "lint", "docs", "hub", "binder"]), (BINDER_PINS, ["binder"])]
)
def test_the_pins_are_exact_and_meet_the_projects_requirements(file, extras):
    versions = pinned(file)
    for needed in [*map(Requirement, PROJECT["dependencies"]), *required_by(*extras)]:
        assert versions.get(needed.name.lower(), "0") in needed.specifier, f"Run `make pins` for {needed}."


def test_binder_has_the_tested_versions_without_the_tools():
    binder = pinned(BINDER_PINS)
    assert binder.items() <= pinned("pins.txt").items()
    # Binder's own JupyterHub must stay, because it has to match the hub that starts the image.
    tools = {tool.name for tool in required_by("test", "lint", "docs", "hub")}
    # Notebook is no tool there: the tests drive it, and Binder's students can use it.
    assert binder.keys() & tools == {"notebook"}


def test_binders_notebook_is_the_one_for_its_jupyterlab():
    binder = pinned(BINDER_PINS)
    # Notebook 7.n is built on JupyterLab 4.n, and accepts no other.
    assert Version(binder["notebook"]).minor == Version(binder["jupyterlab"]).minor


def test_the_javascript_lock_names_no_registry():
    packages = json.loads((ROOT / "package-lock.json").read_text())["packages"]
    del packages[""]
    assert {("integrity" in package, "resolved" in package) for package in packages.values()} == {
        (True, False)
    }


def test_binder_opens_on_lesson_0():
    workspace = json.loads((ROOT / "binder" / "workspace.json").read_text())["data"]
    opened = workspace[workspace["layout-restorer:data"]["main"]["current"]]
    assert ROOT / opened["data"]["path"] == LESSONS[0]


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("https://github.com/owner/name", "gh/owner/name"),
        ("https://user:token@github.com/owner/name.git/", "gh/owner/name"),
        ("git@github.com:owner/name.git", "gh/owner/name"),
        ("ssh://git@github.com:22/owner/name.git", "gh/owner/name"),
        ("git@gitlab.com:group/team/name.git", "gl/group%2Fteam%2Fname"),
        ("https://user:token@example.org:8443/name.git", "git/https%3A%2F%2Fexample.org%3A8443%2Fname.git"),
        ("ssh://git@example.org:2222/name.git", "git/https%3A%2F%2Fexample.org%2Fname.git"),
    ],
)
def test_addresses(address, expected):
    assert binder_repository(address) == expected


@pytest.mark.parametrize("address", ["../name", "file:///name", "https://github.com/owner/name/tree/main"])
def test_an_address_that_binder_cannot_build_is_refused(address):
    with pytest.raises(ValueError, match="address"):
        binder_repository(address)


@pytest.fixture
def readme(tmp_path):
    subprocess.run(["git", "init", "--quiet"], cwd=tmp_path, check=True)
    (tmp_path / "notebooks").mkdir()
    cells = [{"cell_type": "markdown", "source": ["# Start [here]\n", "Text"]}]
    (tmp_path / "notebooks" / "00-a.ipynb").write_text(json.dumps({"cells": cells}))
    (tmp_path / "README.md").write_text(f"Above\n{START}\nNo address yet.\n{END}\nBelow\n")
    return tmp_path / "README.md"


def test_links_come_from_the_remote_and_replace_earlier_ones(readme):
    write_links(readme.parent, "https://example.org/old.git", ref="v1")
    assert "old.git/v1?" in readme.read_text()
    remote = ["git", "remote", "add", "origin", "git@github.com:owner/name.git"]
    subprocess.run(remote, cwd=readme.parent, check=True)

    write_links(readme.parent)

    link = r"- [Start \[here\]](https://mybinder.org/v2/gh/owner/name/HEAD?labpath=notebooks%2F00-a.ipynb)"
    assert readme.read_text().startswith(f"Above\n{START}\n")
    assert readme.read_text().endswith(f":\n\n{link}\n{END}\nBelow\n")


def test_without_an_address_nothing_is_written(readme):
    before = readme.read_text()
    with pytest.raises(ValueError, match="no git remote"):
        write_links(readme.parent)
    assert readme.read_text() == before


def test_without_markers_nothing_is_written(readme):
    readme.write_text(f"{START} and the rest")
    with pytest.raises(ValueError, match="no place for the links"):
        write_links(readme.parent, "https://example.org/name.git")
    assert readme.read_text() == f"{START} and the rest"


def test_the_readme_has_a_place_for_the_links():
    assert END in (ROOT / "README.md").read_text(encoding="utf-8").partition(START)[2]
