"""Imports run one way, and the light parts of the package stay light."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import neuralfec
from neuralfec._moved import MOVED

PACKAGE = Path(neuralfec.__file__).parent

# A part may import only itself and those before it.
ORDER = """
    _bundled _command _moved errors yamlfile options outputs devices device_tables arrays
    torch_state resources simd codes kernels decoding registry link classical neural captures
    receivers simulation blocks testing bench install cli __main__
""".split()  # noqa: SIM905


def imports():
    """(file, its part, an imported name) for every import, inside functions too."""
    for path in sorted(PACKAGE.rglob("*.py")):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path}: imports are absolute"
                yield from ((path, part, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_run_one_way():
    edges = [
        (path, part, name.split(".")[1])
        for path, part, name in imports()
        if name.startswith("neuralfec.") and part != "__init__"
    ]
    assert {part for _, part, _ in edges} >= {"codes", "classical", "blocks", "cli"}
    upward = [
        f"{path} imports {target}"
        for path, part, target in edges
        if target in ORDER and ORDER.index(target) > ORDER.index(part)
    ]
    assert not upward


def test_only_blocks_import_gnuradio():
    parts = {part for _, part, name in imports() if name.split(".")[0] in ("gnuradio", "pmt")}
    assert parts == {"blocks"}


@pytest.mark.parametrize(
    ("statement", "heavy"),
    [
        ("import neuralfec; neuralfec.decoder_names(); neuralfec.Link", "torch numba gnuradio"),
        ("import neuralfec.blocks", "torch numba"),
        (
            "from neuralfec.cli import main; main(['--help'], standalone_mode=False)",
            "torch numba gnuradio matplotlib",
        ),
    ],
    ids=["package", "blocks", "help"],
)
def test_nothing_heavy_is_loaded(statement, heavy):
    check = f"{statement}; import sys; print('loaded', set({heavy.split()}) & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True)
    assert done.stdout.endswith("loaded set()\n"), done.stdout + done.stderr


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_moved_module_keeps_its_old_name(old, new):
    module = importlib.import_module(f"neuralfec.{new}")
    package, _, name = f"neuralfec.{old}".rpartition(".")
    assert getattr(importlib.import_module(package), name) is module
    assert importlib.import_module(f"neuralfec.{old}") is module
