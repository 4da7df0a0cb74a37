"""``doctor`` names each fault of an installation, and ``install-grc`` mends it."""

import os
import sys

import pytest
from click.testing import CliRunner

from neuralfec.cli import main


@pytest.fixture
def neuralfec(tmp_path, monkeypatch):
    """Run the command as a user with an empty home folder."""
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("GRC_BLOCKS_PATH", "GRC_HIER_PATH", "XDG_STATE_HOME", "PYTHONUSERBASE"):
        monkeypatch.delenv(name, raising=False)
    return lambda *arguments: CliRunner().invoke(main, arguments)


def test_install_then_remove(neuralfec, tmp_path):
    assert neuralfec("install-grc").exit_code == 0
    healthy = neuralfec("doctor")
    assert healthy.exit_code == 0, healthy.output

    definition = next(tmp_path.rglob("neuralfec_encoder.block.yml"))
    definition.write_text("id: neuralfec_encoder")
    assert f"another version are in {definition.parent}" in neuralfec("doctor").output

    assert neuralfec("install-grc", "--remove").exit_code == 0
    assert not list(tmp_path.rglob("neuralfec*.yml")) + list(tmp_path.rglob("neuralfec.py"))


def test_a_path_that_companion_drops(neuralfec, tmp_path, monkeypatch):
    assert neuralfec("install-grc", "--dir", str(tmp_path / "blocks")).exit_code == 0
    monkeypatch.setenv("GRC_BLOCKS_PATH", os.pathsep.join(["~/blocks", "$HOME/blocks"]))
    result = neuralfec("doctor")
    assert result.exit_code == 1
    assert result.output.count(f"write it out: {tmp_path / 'blocks'}") == 2


def test_missing_torch_is_a_note_with_a_remedy(neuralfec, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    output = neuralfec("doctor").output
    assert "note    torch is not installed" in output
    assert "pip install torch numpy==" in output
