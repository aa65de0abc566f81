"""An earlier release, taken from the git history, as a peer for a benchmark."""

import io
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

from project import ROOT


@contextmanager
def checked_out(release):
    """A temporary folder with the release's package and lessons."""
    command = ["git", "archive", release, "epiwidgets", "notebooks"]
    archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"This part needs a clone whose history reaches {release}. Try: git fetch --unshallow")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)
