"""Parameters that follow a widget while the flowgraph runs, and those that cannot.

A block definition makes a parameter live by naming it in a callback::

    callbacks:
    - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_rate', rate) }

A variable's one callback is ``${ rebuild(id) }``. Every other parameter is fixed, and
`companion.check` reports it on the canvas if it depends on a widget.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from typing import Any

from gnuradio import gr

#: Parameters that Companion adds to every block, or that only place its widget.
_NOT_OURS = ("id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment", "gui_hint")
_NAME = re.compile(r"[\w.+-]*")


class _BareNames(ast.NodeTransformer):
    """Companion overlooks a variable in ``code.rate``, but not in ``getattr(code, 'rate')``."""

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.value, ast.Name) or node.value.id == "neuralfec":
            return node
        return ast.Call(ast.Name("getattr"), [node.value, ast.Constant(node.attr)], [])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """It would also take a keyword for the variable of that name."""
        self.generic_visit(node)
        for word in node.keywords:
            if word.arg:
                word.arg, word.value = None, ast.Dict([ast.Constant(word.arg)], [word.value])
        return node


def setting(field: Any, *, text: bool = False) -> str:
    """The source for a text field, which may also name a variable or hold any other value.

    With ``text``, only a variable, or an expression that gives a string, is taken as such.
    """
    return _source(field._param, text)


def _source(parameter: Any, text: bool = False) -> str:
    given = parameter.get_value()
    graph = parameter.parent_flowgraph
    known = {b.name for b in graph.iter_enabled_blocks() if b.is_variable or b.key == "parameter"}
    if text:
        is_value = parameter.to_code() == given
    elif _NAME.fullmatch(given):
        is_value = re.split(r"\W", given)[0] in known and given not in parameter.options
    else:
        is_value = True
    with suppress(SyntaxError, ValueError):
        if is_value:
            return ast.unparse(ast.parse(given.strip(), mode="eval"))
    return repr(given)


def _followed(source: object) -> str:
    return ast.unparse(_BareNames().visit(ast.parse(str(source).strip() or "None")))


def _guarded(name: str, call: str) -> str:
    return f"neuralfec.blocks.companion.attempt({str(name)!r}, lambda: {call})"


def callback(name: str, setter: str, *arguments: object) -> str:
    """The callback that hands ``arguments``, which are Python source, to a block's setter."""
    return _guarded(name, f"self.{name}.{setter}({', '.join(map(_followed, arguments))})")


def rebuild(name: Any) -> str:
    """The callback that builds a variable again, and so tells the blocks that use it."""
    value = ast.unparse(construction(name._param.parent_block))
    return _guarded(name, f"self.set_{name}({_followed(value)})")


def attempt(name: str, change: Callable[[], object]) -> None:
    """Make a change, or log why not: an exception in a widget's slot would abort the program."""
    try:
        change()
    except Exception as error:
        gr.logger(name).error(f"keeping the earlier setting: {error}")


def construction(block: Any) -> ast.expr:
    """The expression with which the generated script builds a block or a variable."""
    source = block.templates.render("var_make" if block.is_variable else "make")
    statement: Any = ast.parse(source.strip()).body[0]
    return statement.value  # type: ignore[no-any-return]


def live_parameters(block: Any) -> set[str]:
    """The IDs of the parameters that a block's callbacks pass on."""
    callbacks = " ".join(block.templates.get("callbacks") or ())
    if block.is_variable and callbacks:
        return set(block.params)
    return set(re.findall(r"\w+", re.sub(r"'[^']*'", "", callbacks))) & set(block.params)


def unheeded_widgets(block: Any, fixed: Collection[str], fixed_link: bool) -> Iterator[str]:
    """Say which of a block's parameters depend on a widget that they cannot follow."""
    variables = {b.name: b for b in block.parent_flowgraph.iter_enabled_blocks() if b.is_variable}
    if fixed_link:
        variables = {name: b for name, b in variables.items() if b.key != "neuralfec_link"}
    live = live_parameters(block) - set(fixed)
    for key, parameter in block.params.items():
        if key in live or key in _NOT_OURS or parameter.hide == "all":
            continue
        if widget := next(_widgets(parameter, variables, frozenset()), None):
            yield (
                f"{parameter.name} cannot change while the flowgraph runs, but it depends on the "
                f"widget {widget}. Give it a fixed value, a Variable or a Parameter."
            )


def _widgets(parameter: Any, variables: dict[str, Any], seen: frozenset[str]) -> Iterator[str]:
    """The widgets that a parameter depends on. ``code.k`` depends on the code's k alone."""
    if parameter.is_enum() or parameter.key in _NOT_OURS:
        return
    try:
        source = _source(parameter) if parameter.dtype == "string" else parameter.to_code()
        nodes = list(ast.walk(ast.parse(source.strip())))
    except (SyntaxError, ValueError):
        return
    taken = {node.value: node.attr for node in nodes if isinstance(node, ast.Attribute)}
    for node in nodes:
        if not isinstance(node, ast.Name) or node.id not in variables or node.id in seen:
            continue
        variable = variables[node.id]
        if _is_widget(variable):
            yield node.id
            continue
        own = variable.params.get(taken.get(node))
        for source in [own] if own and own.hide != "all" else variable.params.values():
            yield from _widgets(source, variables, seen | {node.id})


def _is_widget(variable: Any) -> bool:
    shown = "gui_hint" in variable.params and variable.key != "variable_qtgui_label"
    return shown or variable.key == "variable_function_probe"
