"""A sweep goes on from the checkpoint of an earlier release."""

import shutil
import subprocess
import sys

import pytest

import neuralfec as nf
from neuralfec.simulation import Scenario, simulate
from neuralfec.simulation.batches import Trial
from neuralfec.simulation.fingerprint import fingerprint

MIMO = {"modulation": "16qam", "channel": "mimo", "csi": "ls"}
# Each with the (frames, bit errors) of its first point, in the checkpoints that 0.1.0 wrote.
SWEEPS = {
    "awgn": (lambda: Scenario(nf.WifiCode(240), None, "viterbi", "1,2", max_frames=40), (40, 532)),
    "mimo": (
        lambda: Scenario(nf.LteTurboCode(40), MIMO, "turbo:iterations=3", 4, max_frames=40),
        (40, 518),
    ),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_the_counts_of_the_first_release_are_kept(name, root, tmp_path, monkeypatch):
    make, counted = SWEEPS[name]
    folder = shutil.copytree(root / "tests" / "formats" / "sweeps-v1", tmp_path / "sweeps")
    monkeypatch.setattr("neuralfec.simulation.journal.__version__", "9.0.0")
    monkeypatch.setattr(Trial, "run", lambda *_: pytest.fail("a batch was run again"))
    with pytest.warns(nf.NeuralFecWarning, match="begun by neuralfec 0.1.0, whose counts are kept"):
        result = simulate(make(), device="cpu", checkpoint=folder)
    first = result.curves[0].points[0]
    assert result.complete and (first.frames, first.bit_errors) == counted


def test_the_release_is_no_part_of_a_sweeps_identity():
    code = """
import neuralfec as nf
nf.__version__ = "9.0.0"
from neuralfec.simulation import Scenario
from neuralfec.simulation.fingerprint import fingerprint
print(fingerprint(Scenario(nf.WifiCode(240), None, "viterbi", 1, max_frames=40), "cpu"))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == fingerprint(SWEEPS["awgn"][0](), "cpu"), done.stderr
