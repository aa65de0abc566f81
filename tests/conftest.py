import os

import pytest

# Tests run side by side, so threads inside BLAS only compete. Kernels inherit the setting.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """A stand-in for a notebook's kernel, in this process."""
    from fake_kernel import FakeKernel

    with FakeKernel(tmp_path / "lesson.ipynb", monkeypatch) as made:
        yield made
