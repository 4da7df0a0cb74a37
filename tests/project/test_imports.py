"""Imports run one way, and the light parts of the package stay light."""

import ast
import graphlib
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
    _bundled _command _moved remedies errors yamlfile options outputs devices device_tables arrays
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


def module_graph():
    """For each module, those of the package that it imports."""
    names = {
        path: ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for path in PACKAGE.rglob("*.py")
    }
    graph = {name: set() for name in names.values()}
    for path, _, name in imports():
        module = name.rpartition(".")[0]
        found = (x for stem in (name, module) for x in (stem, f"{stem}.__init__") if x in graph)
        graph[names[path]] |= {next(found, names[path])} - {names[path]}
    return graph


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return " imports ".join(reversed(error.args[1]))
    return None


def test_no_modules_import_each_other():
    graph = module_graph()
    assert circle_in(graph) is None
    lazily = "neuralfec.codes.convolutional.trellis", "neuralfec.codes.convolutional.encoder_kernel"
    graph[lazily[1]].add(lazily[0])
    assert lazily[1] in circle_in(graph), "an import inside a function counts"


def test_no_folders_of_neural_import_each_other():
    folders = {}
    for module, imported in module_graph().items():
        if module.startswith("neuralfec.neural."):
            own = module.rpartition(".")[0]
            folders.setdefault(own, set()).update({x.rpartition(".")[0] for x in imported} - {own})
    assert "neuralfec.neural.training" in folders["neuralfec.neural.hybrid"]
    assert circle_in(folders) is None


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
