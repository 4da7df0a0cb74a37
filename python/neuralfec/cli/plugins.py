"""The option ``--plugin``, which every command that names a part has."""

import click

from neuralfec.registry import load_plugin

PLUGINS = "neuralfec.plugins"
"""The key under which the context's `meta` has the plug-ins that were given."""


def _load(context: click.Context, _option: click.Parameter, plugins: tuple[str, ...]) -> None:
    context.meta[PLUGINS] = plugins
    for plugin in plugins:
        load_plugin(plugin)


plugin_option = click.option(
    "--plugin",
    multiple=True,
    metavar="FILE",
    callback=_load,
    expose_value=False,
    is_eager=True,
    help="Run this Python file or module first, for the parts that it registers. Repeatable.",
)
