"""Fixtures for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from neuralfec.devices import resolve_device

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# One folder lets the copies that the tests install load what the checkout has compiled.
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).resolve().parents[1] / ".kernel_cache"))


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="fail, and do not skip, without a GPU")


def pytest_configure(config):
    if config.getoption("--gpu") and resolve_device("auto") == "cpu":
        raise pytest.UsageError("--gpu: torch has no GPU here; `neuralfec doctor --gpu` says why")


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def reference(root):
    """The folder of third-party vectors, curves and captures, which is not in the repository."""
    folder = Path(os.environ.get("NEURALFEC_REFERENCE", root.parent / "shared" / "reference"))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}; set NEURALFEC_REFERENCE to its folder")
    return folder
