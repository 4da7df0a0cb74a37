"""With AVX2 alone, long turbo frames decode in bytes, and about as well as in int16."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from neuralfec.simd.jit import register_bytes

pytestmark = pytest.mark.skipif(register_bytes() < 32, reason="needs AVX2")
KINDS = ["plain", "fading", "punctured", "repeated", "filler"]


@pytest.fixture(scope="module")
def report(root):
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2"}
    environment = os.environ | (avx2 if register_bytes() == 64 else {})
    command = [sys.executable, "-m", "support.byte_turbo"]
    return json.loads(subprocess.check_output(command, cwd=root / "tests", env=environment))


@pytest.mark.parametrize("case", [f"{kind} +0" for kind in KINDS] + ["size 1e-25", "size 1e9"])
def test_bytes_lose_few_frames_on_the_edge(report, case):
    narrow, wide, different = report[case]
    assert wide >= 10 and different > 0
    assert narrow <= 1.25 * wide + 2  # A tenth of a dB doubles the count.


@pytest.mark.parametrize("kind", KINDS)
def test_saturation_leaves_no_errors_in_strong_frames(report, kind):
    assert report[f"{kind} +1"] == report[f"{kind} +30"] == [0, 0, 0]


@pytest.mark.parametrize("case", ["half a frame x 1e6", "1% at 300", "two scales"])
def test_a_frame_that_bytes_cannot_hold_gets_the_bits_of_wider_metrics(report, case):
    _, wide, different = report[case]
    assert wide > 0 and different == 0


def test_a_frame_decodes_alike_in_any_batch(report):
    assert report["alike"]


def test_a_frame_stops_once_it_passes_its_crc(report):
    errors, used, first_right = report["stop"]
    late = np.subtract(used, first_right)  # A bit that ties is right by chance, and holds it up.
    assert errors == 0 and len(set(used)) > 1
    assert set(late) <= {0, 1} and late.mean() < 0.3
