"""Check, as a flowgraph starts, that each block expects what the blocks before it send.

A block with a method ``_pass_on(signal)`` is given what is known of its input. It raises a
ConfigError if that contradicts its settings, and returns what is then known of its output. Nothing
is known behind any other block, unless it is a stock block that cannot change these facts.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from neuralfec.blocks.runtime.wiring import Wiring
from neuralfec.errors import ConfigError

_TRANSPARENT = re.compile(
    r"(throttle|copy|head|skiphead|tag_gate|stream_to_tagged_stream|tagged_stream_to_pdu"
    r"|pdu_to_tagged_stream|(add|add_const|multiply_const)_v?(cc|ff)|multiply_cc|rotator_cc"
    r"|(fir_filter|mmse_resampler)_cc[cf]?|fir_filter_blk<[^>]*>|agc\d?_cc|costas_loop_cc)\d+"
)
#: What a channel model adds to a signal or multiplies it by.
_DISTURBANCES = re.compile(r"((fast)?noise|sig)_source(_[cf])?\d+")


class Fact(NamedTuple):
    """A setting that a block has applied: the value, the value in words, and the block."""

    value: object
    words: str
    author: str


@dataclass(frozen=True)
class Signal:
    """What is known of a stream.

    Attributes:
        facts: By the setting's name.
        interleavers: Those not yet undone, the latest last.
        whole: Whether every block since the encoder is known.
    """

    facts: Mapping[str, Fact] = field(default_factory=dict)
    interleavers: tuple[Fact, ...] = ()
    whole: bool = False

    def stating(self, block: Any, name: str, value: object, words: str = "") -> Signal:
        """The signal with one more fact; a value of None makes the setting unknown."""
        facts = {key: fact for key, fact in self.facts.items() if key != name}
        if value is not None:
            facts[name] = Fact(value, words or f"{name}={value}", block.alias())
        return replace(self, facts=facts)

    def expect(self, name: str, value: object, words: str = "") -> None:
        """Refuse a setting that differs from the one applied before. None expects nothing."""
        if value is not None and name in self.facts:
            agree(self.facts[name], value, words or f"{name}={value}")

    def only(self, *names: str) -> Signal:
        """The signal without its other facts."""
        return replace(self, facts={n: fact for n, fact in self.facts.items() if n in names})


def agree(fact: Fact, value: object, words: str) -> None:
    """Refuse a value that contradicts a fact."""
    if fact.value != value:
        raise ConfigError(
            f"this block has {words}, but {fact.author} before it has {fact.words}; "
            "make them agree, for instance by giving both the same Code or Link variable"
        )


def check_agreement(block: Any) -> None:
    """Raise a ConfigError if a block that is starting contradicts those before it."""
    if hasattr(block, "_pass_on"):
        wiring, node = Wiring(block), block.alias()
        block._pass_on(_arriving(wiring, wiring.sources(node, "0", "pdus"), {node}))
        if hasattr(block, "_check_second_input"):
            block._check_second_input(_arriving(wiring, wiring.sources(node, "1"), {node}))


def _arriving(wiring: Wiring, sources: list[str], passed: set[str]) -> Signal:
    sources = [source for source in sources if not _DISTURBANCES.fullmatch(source)]
    if len(sources) != 1 or sources[0] in passed:
        return Signal()
    (node,), passed = sources, passed | set(sources)
    if _TRANSPARENT.fullmatch(node):
        return _arriving(wiring, wiring.sources(node), passed)
    if not hasattr(wiring.ours.get(node), "_pass_on"):
        return Signal()
    try:
        signal: Signal = wiring.ours[node]._pass_on(
            _arriving(wiring, wiring.sources(node, "0", "pdus"), passed)
        )
    except ConfigError:
        return Signal()  # That block says so itself.
    return signal
