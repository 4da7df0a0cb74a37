"""Ubuntu 22.04: a NumPy that Numba refuses, and GNU Radio 3.10.1."""

import dataclasses
import importlib.metadata
import runpy

import pytest

from neuralfec.bench import peers
from neuralfec.bench.harness import where_installed
from neuralfec.bench.workload import make_workload
from neuralfec.codes import WifiCode
from neuralfec.install import checks, register
from neuralfec.install.companion import find_companion
from neuralfec.remedies import numpy_for


@pytest.mark.parametrize(
    ("present", "pinned"),
    [("1.21.5", "1.23.5"), ("1.22.0", "1.22.0"), ("1.24.2", "1.24.2"), ("2.0.0rc1", "2.0.0rc1")],
)
def test_the_pin_of_the_setup(root, monkeypatch, present, pinned):
    numpy_pin = runpy.run_path(root / "scripts/pip_install.py")["numpy_pin"]
    monkeypatch.setattr(importlib.metadata, "version", lambda _: present)
    assert numpy_pin() == [f"numpy=={pinned}"]


def test_what_is_kept_is_what_the_package_allows(root):
    assert '"numpy>=1.22"' in (root / "pyproject.toml").read_text()
    assert numpy_for("1.22.0") == "1.22.0" and numpy_for("1.21.6") != "1.21.6"


@pytest.mark.parametrize(("here", "remedies"), [("1.23.5", 1), ("2.2.6", 2)])
def test_a_companion_on_ubuntu_2204_gets_a_remedy(tmp_path, monkeypatch, here, remedies):
    monkeypatch.setenv("HOME", str(tmp_path))
    old = dataclasses.replace(find_companion(), numpy="1.21.5", user_folder=str(tmp_path))
    monkeypatch.setattr(checks, "find_companion", lambda: old)
    monkeypatch.setattr(checks.np, "__version__", here)
    told = [finding.remedy for finding in checks._companion() if "NumPy" in finding.text]
    assert len(told) == remedies and all(text.endswith("numpy==1.23.5") for text in told)
    assert "install --user" in told[-1] and list(register.register(old))[-1].endswith(told[-1])


def test_bench_passes_over_the_decoders_that_gr_trellis_lacks(monkeypatch):
    for name in ("viterbi_combined_fb", "pccc_decoder_combined_fb"):
        monkeypatch.delattr(f"gnuradio.trellis.{name}", raising=False)
    absent = where_installed("gr-trellis", peers.gr_trellis, make_workload(WifiCode(96), 1, 3.0))
    assert "3.10.2 or later" in absent.reason
