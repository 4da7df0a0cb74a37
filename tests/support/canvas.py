"""Draw flowgraphs on Companion's own canvas, without its window."""

import functools
import inspect
import runpy

import yaml
from gnuradio import gr
from gnuradio.grc.core.generator import Generator
from gnuradio.grc.core.platform import Platform

from neuralfec.resources import data_dir

DEFINITIONS = {
    path.name.removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted(data_dir("grc").glob("*.block.yml"))
}
NEEDS = {
    "continuous": ("neuralfec_wifi_code", {"termination": "continuous"}),
    "harq": ("neuralfec_lte_transport_code", {"k": "100"}),
}


@functools.cache
def load_platform():
    offered = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
    taken = inspect.signature(Platform.Config).parameters  # They differ within 3.10.
    companion = Platform(**{name: value for name, value in offered.items() if name in taken})
    companion.build_library(
        list(dict.fromkeys([*companion.config.block_paths, str(data_dir("grc"))]))
    )
    return companion


def draw(platform, **placed):
    """A flowgraph of unconnected blocks, each given as name=(block id, parameters)."""
    graph = platform.make_flow_graph()
    graph.options_block.params["id"].set_value("drawn")
    graph.options_block.params["generate_options"].set_value("no_gui")
    for name, (key, parameters) in placed.items():
        block = graph.new_block(key)
        for parameter, value in {"id": name, **parameters}.items():
            block.params[parameter].set_value(value)
    graph.rewrite()
    graph.validate()
    return graph


def setting_for(key, parameters):
    """What to draw for a block named stage: itself, and the code variable that it refers to."""
    code = NEEDS.get(key.split("_")[1], ("neuralfec_wifi_code", {"k": "96"}))
    needed = {"file": "json"} if key == "neuralfec_plugin" else {}
    gridded = {"link": ("neuralfec_link", {"grid": "wifi", "csi": "ls"})}
    link = gridded if key.endswith(("modulator", "link_receiver")) else {}
    return {"code": code, **link, "stage": (key, needed | parameters)}


def faults(graph):
    found = (message for _, message in graph.iter_error_messages())
    return [message for message in found if "not connected" not in message]


def build(graph, folder):
    """Generate the flowgraph's script and construct its blocks."""
    assert faults(graph) == []
    Generator(graph, str(folder)).write()
    return runpy.run_path(str(folder / "drawn.py"))["drawn"]()
