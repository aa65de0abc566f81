import os

import pytest

# Tests run side by side, so threads inside BLAS only compete. Kernels inherit the setting.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` leaves the browser and installation tests to `make test-slow`."""
    for item in items:
        if item.path.parent.name in ("browser", "install"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """A stand-in for a notebook's kernel, in this process."""
    from fake_kernel import FakeKernel

    with FakeKernel(tmp_path / "lesson.ipynb", monkeypatch) as made:
        yield made
