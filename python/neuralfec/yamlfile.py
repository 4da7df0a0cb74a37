"""Read a YAML file of settings, leaving every scalar as text.

YAML 1.1 would read ``10:24:2`` as a base-60 integer, ``1e5`` as text and ``0133`` as 91. Here the
setting that receives a value decides what it means.
"""

import codecs
import os
from collections.abc import Iterator
from typing import Any

import yaml

from neuralfec.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 100_000


def _read_text(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 1024} KiB")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from error


class _Loader(yaml.BaseLoader):
    """Stops at the nesting limit while it parses, before the work can grow."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        _check_depth(self.depth)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def fetch_flow_collection_start(self, token_class: Any) -> None:
        _check_depth(self.flow_level)
        super().fetch_flow_collection_start(token_class)


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")


def _build(node: yaml.Node, depth: int, budget: Iterator[int]) -> Any:
    """Turn a node into plain values. An alias counts each time that it is used."""
    _check_depth(depth)
    if next(budget, None) is None:
        raise InputError(f"it holds more than the limit of {MAX_VALUES} values")
    if isinstance(node, yaml.ScalarNode):
        is_null = node.style is None and node.value.lower() in ("", "~", "null")
        return None if is_null else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_build(item, depth + 1, budget) for item in node.value]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, item in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"line {line}: a key must be a plain name")
        if key.value in own:
            raise InputError(f"line {line}: {key.value!r} is given twice")
        value = _build(item, depth + 1, budget)
        if key.value == "<<" and isinstance(value, dict):
            merged.update(value)
        else:
            own[key.value] = value
    return merged | own


def load_yaml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a mapping whose leaves are text, or None for null."""
    try:
        root = yaml.compose(_read_text(path), Loader=_Loader)
        if not isinstance(root, yaml.MappingNode):
            found = "it is empty" if root is None else "it is not a mapping"
            raise InputError(f"{found}; expected lines of the form 'key: value'")
        return _build(root, 1, iter(range(MAX_VALUES)))
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{path}: {line}{problem}") from error
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from error
