"""What block definitions call inside Companion, and the compiling of flowgraphs drawn there.

Companion shows a failed assert as its source text, so every definition has this one alone::

    asserts:
    - ${ neuralfec.blocks.companion.check() }

It builds the block as the script would, so the constructor's errors are the canvas's errors. A
variable also has ``value: ${ neuralfec.blocks.companion.value(id) }``. `companion_live` describes
callbacks.
"""

from __future__ import annotations

import ast
import inspect
import os
import subprocess
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from neuralfec.blocks.companion_live import (
    attempt,
    callback,
    construction,
    rebuild,
    setting,
    unheeded_widgets,
)
from neuralfec.blocks.link.ports import antennas
from neuralfec.blocks.runtime.preview import preview
from neuralfec.errors import NeuralFecError
from neuralfec.resources import data_dir

__all__ = [
    "antennas",
    "attempt",
    "callback",
    "check",
    "compile_flowgraphs",
    "rebuild",
    "setting",
    "value",
]

#: The grcc command, for the interpreter that has this package rather than the system's.
_GRCC = "from gnuradio.grc.compiler import main; main()"


class Faulty:
    """Stands on the canvas for a variable that cannot be built."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        raise AttributeError(str(self))

    def __str__(self) -> str:
        return f"the variable {self._name} has an error; mend that first"


def check(fixed: Collection[str] = (), *, fixed_link: bool = False, **replaced: object) -> bool:
    """Put on the canvas, in plain words, whatever is wrong with the block being validated.

    Args:
        fixed: parameters that cannot follow a widget, though a callback names them.
        fixed_link: the block takes from its Link only what cannot change, as the modulation.
        **replaced: keyword arguments to build the block with instead, such as ``pcap=None``
            where it would write a file. A constructor can also ask `runtime.preview.previewing`.
    """
    block, names = _evaluating()
    if not all(parameter.is_valid() for parameter in block.params.values()):
        return True  # Companion has said which field it cannot read.
    values = (parameter.get_evaluated() for parameter in block.params.values())
    faults = [str(value) for value in values if isinstance(value, Faulty)]
    faults += [
        f"{field.name} must be a dictionary, such as {{'name': 1}}, or {{}}"
        for field in block.params.values()
        if field.default.startswith("{") and not isinstance(field.get_evaluated(), Mapping)
    ]
    if not faults:
        try:
            _build(block, names, replaced)
        except ImportError:
            pass  # The script may be meant for another Python, which has Numba or torch.
        except Exception as error:
            plain = isinstance(error, NeuralFecError | OSError)
            faults.append(str(error) if plain else f"these settings do not work: {error}")
    for fault in (*faults, *unheeded_widgets(block, fixed, fixed_link)):
        block.add_error_message(fault)
    return True


def value(name: str) -> Any:
    """The value of the variable ``name``; if it has none, `check` says why."""
    element, names = _evaluating()
    graph = element if getattr(element, "is_flow_graph", False) else element.parent_flowgraph
    try:
        return _build(next(b for b in graph.iter_enabled_blocks() if b.name == name), names, {})
    except Exception:
        return Faulty(name)


def _evaluating() -> tuple[Any, dict[str, Any]]:
    """The block or flowgraph for which Companion called our caller, and the flowgraph's names.

    Companion hands an expression neither of them, so they are read from the stack.
    """
    frame: Any = inspect.currentframe()
    frame = frame.f_back.f_back
    names, graph = frame.f_globals, None
    while frame := frame.f_back:
        owner = frame.f_locals.get("self")
        if getattr(owner, "is_block", False):
            return owner, owner.parent_flowgraph.namespace
        if getattr(owner, "is_flow_graph", False):
            graph = owner
        elif graph is not None:
            break
    if graph is None:
        raise NeuralFecError("this function serves block definitions inside Companion")
    return graph, names


def _build(block: Any, names: dict[str, Any], replaced: dict[str, object]) -> Any:
    call = construction(block)
    for word in getattr(call, "keywords", ()):
        if word.arg in replaced:
            word.value = ast.parse(repr(replaced[word.arg]), mode="eval").body
    code = compile(ast.Expression(call), block.name, "eval")
    folder, here = os.path.dirname(block.parent_flowgraph.grc_file_path or ""), os.getcwd()
    with preview():
        if os.path.isdir(folder):  # Companion runs a script there, and grcc's user runs it here.
            os.chdir(folder)
            try:
                with suppress(NeuralFecError, OSError):
                    return eval(code, dict(names))
            finally:
                os.chdir(here)
        return eval(code, dict(names))


def compile_flowgraphs(sources: Sequence[Path], folder: Path) -> list[Path]:
    """Run grcc on .grc files whose names are their IDs, and return the scripts in ``folder``."""
    paths = filter(None, [str(data_dir("grc")), os.environ.get("GRC_BLOCKS_PATH")])
    result = subprocess.run(
        [sys.executable, "-c", _GRCC, "-o", str(folder), *map(str, sources)],
        env={**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(paths)},
        capture_output=True,
        errors="replace",
        check=False,
    )
    scripts = [folder / f"{source.stem}.py" for source in sources]
    if result.returncode or not all(script.exists() for script in scripts):
        raise NeuralFecError(f"grcc failed:\n{result.stdout}{result.stderr}".rstrip())
    return scripts
