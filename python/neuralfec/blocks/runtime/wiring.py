"""What a block is connected to, once its flowgraph has started."""

from __future__ import annotations

import gc
import re
import weakref
from collections import defaultdict
from typing import Any

from gnuradio import gr

_EDGE = re.compile(r"^(.*):([^:\n]*?)->(.*):([^:\n]*)$", re.MULTILINE)
#: For each of our blocks, the flowgraph or hierarchical block that connected it last.
_OWNERS: weakref.WeakKeyDictionary[Any, weakref.ref[Any]] = weakref.WeakKeyDictionary()


def note_owner(block: object, owner: object) -> None:
    """Remember who connected ``block``, since GNU Radio does not tell a block."""
    _OWNERS[block] = weakref.ref(owner)


def flowgraphs_with(alias: str) -> list[gr.top_block]:
    """The flowgraphs that hold the block ``alias``, found among all objects."""
    tops = [item for item in gc.get_objects() if issubclass(type(item), gr.top_block)]
    built = [top for top in tops if "_impl" in vars(top)]
    endpoint = re.compile(f"(^|->){re.escape(alias)}:", re.MULTILINE)
    return [top for top in built if endpoint.search(top.edge_list() + top.msg_edge_list())]


class Wiring:
    """The running flowgraph of ``block``, with hierarchical blocks flattened. Nodes are aliases.

    Attributes:
        ours: This package's blocks in it, in the order in which they were built.
    """

    def __init__(self, block: Any) -> None:
        owner = _OWNERS[block]() if block in _OWNERS else None
        tops = [owner] if isinstance(owner, gr.top_block) else flowgraphs_with(block.alias())
        edges = _EDGE.findall("".join(top.edge_list() + top.msg_edge_list() for top in tops[-1:]))
        self._inputs: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._outputs: dict[str, set[str]] = defaultdict(set)
        for source, output, sink, port in edges:
            self._outputs[source].add(output)
            self._inputs[sink].append((port, source))
        nodes = {edge[end] for edge in edges for end in (0, 2)}
        known = filter(None, (reference() for reference in _OWNERS.keyrefs()))
        built = sorted(known, key=lambda one: one.gateway.unique_id())
        self.ours: dict[str, Any] = {one.alias(): one for one in built if one.alias() in nodes}

    def sources(self, node: str, *ports: str) -> list[str]:
        """The nodes that feed ``ports`` of a node, or any of its ports."""
        return [source for port, source in self._inputs[node] if not ports or port in ports]

    def connections(self, node: str) -> tuple[int, int]:
        """How many stream inputs and outputs of a node are connected."""
        inputs = sum(port.isdigit() for port, _ in self._inputs[node])
        return inputs, sum(port.isdigit() for port in self._outputs[node])

    def upstream(self, node: str, *ports: str) -> set[str]:
        """All nodes from which data reaches ``ports`` of a node."""
        found, waiting = set(), self.sources(node, *ports)
        while waiting:
            if (source := waiting.pop()) not in found:
                found.add(source)
                waiting += self.sources(source)
        return found
