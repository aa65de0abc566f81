"""Write a Binder link for each lesson into README.md."""

import argparse
import json
import re
import subprocess
from pathlib import Path
from urllib.parse import quote, urlsplit

START, END = "<!-- binder-links -->", "<!-- /binder-links -->"


def remote_address(root: Path) -> str:
    """The address of the remote ``origin``, or else of the first remote."""
    listing = subprocess.run(["git", "remote", "--verbose"], cwd=root, capture_output=True, text=True).stdout
    remotes = dict(re.findall(r"^(\S+)\t(.+) \(fetch\)", listing, re.MULTILINE))
    if not remotes:
        raise ValueError("This checkout has no git remote. Add one, or run: make binder-links URL=address")
    return remotes.get("origin", next(iter(remotes.values())))


def binder_repository(address: str) -> str:
    """Binder's name for a repository. A user name or token in the address is left out."""
    parts = urlsplit(re.sub(r"^[^/@]+@([^/:]+):/?", r"ssh://\1/", address.strip()))
    path = parts.path.strip("/")
    if parts.scheme not in ("http", "https", "ssh", "git") or not parts.hostname or not path:
        raise ValueError("Binder needs a public repository. Give its https or ssh address as URL=address.")
    name = path.removesuffix(".git")
    if parts.hostname == "github.com":
        if name.count("/") != 1:
            raise ValueError("Give the repository's own address, which ends in owner/name.")
        return f"gh/{quote(name)}"
    if parts.hostname == "gitlab.com":
        return f"gl/{quote(name, safe='')}"
    web = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
    site = web if parts.scheme.startswith("http") else f"https://{parts.hostname}"
    return f"git/{quote(f'{site}/{path}', safe='')}"


def title(lesson: Path) -> str:
    cells = json.loads(lesson.read_text(encoding="utf-8"))["cells"]
    prose = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    heading = re.search(r"^# +(.+)", prose, re.MULTILINE)
    return re.sub(r"([\[\]])", r"\\\1", heading[1].strip() if heading else lesson.stem)


def write_links(root: Path, address: str | None = None, ref: str = "HEAD") -> None:
    launch = (
        f"https://mybinder.org/v2/{binder_repository(address or remote_address(root))}/{quote(ref, safe='')}"
    )
    links = [
        f"- [{title(lesson)}]({launch}?labpath={quote(f'notebooks/{lesson.name}', safe='')})"
        for lesson in sorted((root / "notebooks").glob("*.ipynb"))
    ]
    readme = root / "README.md"
    before, _, rest = readme.read_text(encoding="utf-8").partition(START)
    _, found, after = rest.partition(END)
    if not found:
        raise ValueError(f"README.md has no place for the links. Add the lines {START} and {END}.")
    block = "\n".join([START, "Open a lesson on Binder, with nothing to install:", "", *links, END])
    readme.write_text(before + block + after, encoding="utf-8", newline="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", nargs="?", help="the repository's public address; default: the git remote")
    parser.add_argument("--ref", default="HEAD", help="a branch, tag or commit; default: %(default)s")
    options = parser.parse_args()
    try:
        write_links(Path(__file__).parents[1], options.url, options.ref)
    except ValueError as error:
        raise SystemExit(str(error)) from None
    print("Wrote the Binder links into README.md.")


if __name__ == "__main__":
    main()
