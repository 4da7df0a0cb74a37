"""Released names, arguments, flags and block ids stay."""

import ast
import importlib
import inspect
import re
import sys
from collections import defaultdict

from support import surface


def test_the_surface_is_the_released_one():
    current, released = surface.current(), surface.released()
    assert {"block neuralfec_decoder", "command simulate --ebn0"} <= released
    lost = sorted(name for name in released - current if not surface.is_inherited(name))
    assert lost == [], "programs and flowgraphs rely on these"
    assert sorted(current - released) == [], "to release these: python tests/support/surface.py"


def public_definitions():
    for suffix in (*surface.MODULES, ".testing"):
        module = importlib.import_module(f"neuralfec{suffix}")
        for name in module.__all__ if suffix else dir(module):
            thing = getattr(module, name)
            yield from thing.__mro__ if inspect.isclass(thing) else [inspect.unwrap(thing)]


def annotated(node):
    """(name, annotation) for a function's arguments and result, and for a class's public parts."""
    if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
        yield node.target.id, node.annotation
    elif isinstance(node, ast.FunctionDef) and not re.match("_[^_]", node.name):
        arguments = (part for part in ast.walk(node.args) if isinstance(part, ast.arg))
        yield from ((node.name, a) for a in (node.returns, *(a.annotation for a in arguments)) if a)
    elif isinstance(node, ast.ClassDef):
        yield from ((f"{node.name}.{n}", a) for part in node.body for n, a in annotated(part))


def test_public_signatures_say_what_their_arrays_hold():
    names = defaultdict(set)
    for thing in public_definitions():
        if hasattr(thing, "__name__") and getattr(thing, "__module__", "").startswith("neuralfec"):
            names[sys.modules[thing.__module__]].add(thing.__name__)
    found = [
        (name, ast.unparse(annotation))
        for module, public in names.items()
        for node in ast.parse(inspect.getsource(module)).body
        if getattr(node, "name", None) in public
        for name, annotation in annotated(node)
    ]
    assert ("Decoder.decode", "SoftBits") in found
    assert not " ".join(name for name, annotation in found if re.search(r"\bArray\b", annotation))
