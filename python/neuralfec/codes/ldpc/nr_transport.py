"""A 5G NR transport block: CRCs, segmentation, LDPC coding and concatenation (TS 38.212, 7.2)."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from neuralfec.codes.base import MAX_DATA_BITS, Rate, coded_length, length_arguments
from neuralfec.codes.ldpc.nr import (
    BASE_GRAPHS,
    NrLdpcCode,
    choose_base_graph,
    choose_lifting_size,
)
from neuralfec.codes.ldpc.nr_sizes import mcs_entry, transport_block_size
from neuralfec.codes.transport import TransportBlock, check_length, share_out
from neuralfec.options import integer

_LARGEST_WITH_SHORT_CRC = 3824
_BLOCK_CRC_BITS = 24
_CARRIERS = 12


def segment(length: int, base_graph: int) -> list[int]:
    """The bits of each code block, with its CRC, for `length` bits with theirs.

    The standard's sizes give equal blocks. Any other makes the last ones longer by a bit.
    """
    largest = BASE_GRAPHS[base_graph].largest_block
    if length <= largest:
        return [length]
    count = -(-length // (largest - _BLOCK_CRC_BITS))
    return share_out(length + count * _BLOCK_CRC_BITS, 1, count)


class NrTransportBlock(TransportBlock):
    """A transport block of k bits (A), sent as n bits (G), before scrambling.

    Args:
        k: any length. The CRCs are added here, and checked by the decoder.
        n: a multiple of bits_per_symbol · layers. Give this or `rate`; the default rate is 1/3.
        rv: the redundancy version, 0 to 3.
        bits_per_symbol: Qm, for the bit interleaver and, with `layers`, the blocks' shares of n.
        base_graph: 1 or 2; by default the standard's choice for k and the rate k / n.
            A retransmission with another n must be given that of the first.
        soft_buffer: TBS_LBRM, the size that limits the circular buffers, if they have a limit.
    """

    name = "nr-transport"
    harq_arguments = ("base_graph",)

    def __init__(
        self,
        k: int,
        n: int | None = None,
        rv: int = 0,
        bits_per_symbol: int = 2,
        *,
        rate: Rate | None = None,
        layers: int = 1,
        base_graph: int | None = None,
        soft_buffer: int | None = None,
    ) -> None:
        k = integer("k", k, 1, MAX_DATA_BITS)
        self.rv = integer("rv", rv, 0, 3)
        self.bits_per_symbol = integer("bits_per_symbol", bits_per_symbol, 1, 10)
        self.layers = integer("layers", layers, 1, 8)
        unit = self.bits_per_symbol * self.layers
        arguments = {"k": k, **length_arguments(n, rate), "rv": self.rv}
        n = coded_length(k, n, rate, 3 * k, unit)
        if base_graph is not None:
            base_graph = integer("base_graph", base_graph, 1, 2)
        self.base_graph = base_graph or choose_base_graph(k, Fraction(k, n))
        short = k <= _LARGEST_WITH_SHORT_CRC
        sizes = segment(k + (16 if short else 24), self.base_graph)
        check_length(n, unit, len(sizes))
        if soft_buffer is not None:
            soft_buffer = integer("soft_buffer", soft_buffer, len(sizes), MAX_DATA_BITS)
        arguments.update(bits_per_symbol=self.bits_per_symbol, layers=self.layers)
        arguments.update(base_graph=base_graph, soft_buffer=soft_buffer)
        blocks = self._make_blocks(sizes, share_out(n, unit, len(sizes)), soft_buffer)
        super().__init__(k, blocks, "16" if short else "24a", "24b", arguments)

    def _make_blocks(self, sizes: list[int], sent: list[int], tbs: int | None) -> list[NrLdpcCode]:
        options: dict[str, Any] = {
            "bits_per_symbol": self.bits_per_symbol,
            "soft_buffer": None if tbs is None else 3 * tbs // (2 * len(sizes)),
            "lifting_size": choose_lifting_size(sizes[-1], self.base_graph),
        }
        shapes = list(zip(sizes, sent, strict=True))
        codes = {s: NrLdpcCode(*s, self.base_graph, self.rv, **options) for s in set(shapes)}
        return [codes[shape] for shape in shapes]

    @classmethod
    def from_mcs(
        cls,
        mcs: int,
        prbs: int,
        symbols: int = 14,
        dmrs: int = 12,
        layers: int = 1,
        table: int = 1,
        **options: Any,
    ) -> NrTransportBlock:
        """The block that fills `prbs` resource blocks of so many OFDM symbols (TS 38.214, 5.1.3).

        Args:
            dmrs: the elements of each resource block that carry no data.
            table: of schemes: 1 (to 64-QAM), 2 (to 256-QAM) or 3 (low rates).
            options: `rv` and `soft_buffer`.
        """
        qm, rate = mcs_entry(mcs, table)
        elements = _CARRIERS * integer("symbols", symbols, 1, 14)
        elements -= integer("dmrs", dmrs, 0, elements - 1)
        k = transport_block_size(prbs, elements, rate, qm, layers)
        n = integer("prbs", prbs) * elements * qm * integer("layers", layers)
        options = {"layers": layers, "base_graph": choose_base_graph(k, rate), **options}
        return cls(k, n, bits_per_symbol=qm, **options)
