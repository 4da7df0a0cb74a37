"""Where gr-digital's OFDM receiver loses packets, and what each remedy recovers.

python benchmarks/stock_ofdm.py [--packets 300] [--esn0 10,14,18,22,26]

`ofdm_tx` sends QPSK with an LTE transport block of k=936 and n=1920, through
`channels.channel_model` with the taps [1, 0, 0.95j], 1.3 carriers of frequency offset and a clock
that is 50 ppm off. Es/N0 is that of a payload carrier.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
from gnuradio import analog, blocks, channels, digital, fft, gr

import neuralfec as nf
from neuralfec.blocks.modems.stock import CHANNEL_TAG, stock_format
from neuralfec.link import Constellation, demap, estimate_frame_noise
from neuralfec.receivers.ofdm import Receiver

CODE, QPSK, FORM = nf.LteTransportBlock(k=936, n=1920), Constellation("qpsk"), stock_format()
LENGTH, GAP, TAPS = CODE.n // 2, 400, [1, 0, 0.95j]


class Reception(NamedTuple):
    """The packets that synchronisation found, and the payload and channel of those passed on."""

    found: int
    symbols: np.ndarray
    channel: np.ndarray


def run(samples: np.ndarray, *chain: Any) -> np.ndarray:
    """The complex output of a chain of blocks."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_b if samples.dtype == np.uint8 else blocks.vector_source_c
    graph.connect(source(samples.tolist()), *chain, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def transmit(bits: np.ndarray, sender: Any) -> np.ndarray:
    """The packets, with gaps between them."""
    packed = np.packbits(CODE.encode(bits), axis=1, bitorder="little")
    tagger = blocks.stream_to_tagged_stream(1, 1, packed.shape[1], "packet_len")
    packets = run(packed.ravel(), tagger, sender).reshape(len(bits), -1)
    return np.pad(np.pad(packets, ((0, 0), (GAP, 0))).ravel(), (0, 10 * GAP))


def stock(samples: np.ndarray, sender: Any, threshold: float, alpha: float) -> Reception:
    """The receiver of gr-digital's rx_ofdm.grc, with the equaliser's soft output."""
    grid = sender.occupied_carriers, sender.pilot_carriers, sender.pilot_symbols
    bpsk, qpsk = digital.constellation_bpsk().base(), digital.constellation_qpsk().base()
    equalisers = (
        digital.ofdm_equalizer_simpledfe(64, bpsk, *grid, 0, alpha),
        digital.ofdm_equalizer_simpledfe(64, qpsk, *grid, 1, alpha, True, True),
    )
    header = digital.packet_header_ofdm(grid[0], 1, "packet_len", "frame_len", "packet_num", 1, 2)
    graph, source, mixer = gr.top_block(), blocks.vector_source_c(samples), blocks.multiply_cc()
    sync = digital.ofdm_sync_sc_cfb(64, 16, False, threshold)
    demux = digital.header_payload_demux(3, 64, 16, "frame_len", "", True)
    parser = digital.packet_headerparser_b(header.base())
    triggers, sink = blocks.vector_sink_b(), blocks.vector_sink_c()
    graph.connect(source, sync, analog.frequency_modulator_fc(-2 / 64), mixer, demux)
    graph.connect(source, blocks.delay(8, 80), (mixer, 1))
    graph.connect((sync, 1), (demux, 1))
    graph.connect((sync, 1), triggers)
    graph.connect(
        (demux, 0),
        fft.fft_vcc(64, True, (), True),
        digital.ofdm_chanest_vcvc(*sender.sync_words, 1, 0, 3),
        digital.ofdm_frame_equalizer_vcvc(equalisers[0].base(), 16, "frame_len", True, 1),
        digital.ofdm_serializer_vcc(64, grid[0], "frame_len"),
        digital.constellation_decoder_cb(bpsk),
        parser,
    )
    graph.msg_connect(parser, "header_data", demux, "header_data")
    graph.connect(
        (demux, 1),
        fft.fft_vcc(64, True, (), True),
        digital.ofdm_frame_equalizer_vcvc(equalisers[1].base(), 16, "frame_len", True),
        digital.ofdm_serializer_vcc(64, grid[0], "frame_len", "packet_len", 1),
        sink,
    )
    graph.run()
    # A trigger counts if it falls within one OFDM symbol of a packet's start.
    spacing, places = GAP + 24 * FORM.symbol_len, np.flatnonzero(triggers.data()) - GAP - 80
    found = len(set((places + 80)[(places + 80) % spacing < 160] // spacing))
    data = np.array(sink.data(), np.complex64)
    tags = [t for t in sink.tags() if str(t.key) == CHANNEL_TAG and t.offset + LENGTH <= len(data)]
    symbols = np.array([data[tag.offset :][:LENGTH] for tag in tags]).reshape(-1, LENGTH)
    taps = np.array([gr.tag_to_python(tag).value for tag in tags]).reshape(-1, 64)
    return Reception(found, symbols, taps[:, FORM.carriers[: FORM.data] + 32])


def fixed_length(samples: np.ndarray) -> Reception:
    """What the OFDM Receiver block gives."""
    packets = Receiver(FORM, QPSK, LENGTH).push(samples)
    return Reception(len(packets.start), packets.symbols, packets.channel[:, : FORM.data])


def decoded(reception: Reception, bits: np.ndarray) -> list[int]:
    """The packets that turbo decodes, for each way of making soft bits."""
    _, symbols, channel = reception
    if not len(symbols):
        return [0] * 4
    fits = (
        estimate_frame_noise(symbols, QPSK),
        estimate_frame_noise(symbols, QPSK, FORM.data),
        estimate_frame_noise(symbols, QPSK, FORM.data, channel=channel),
    )
    soft = [demap(fit.symbols, fit.variance, QPSK) for fit in fits]
    decoder, sent = nf.decoder("turbo", CODE), set(map(bytes, bits))
    return [len(sent & set(map(bytes, decoder.decode(llr)))) for llr in (np.sign(soft[0]), *soft)]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=300)
    parser.add_argument("--esn0", default="8,14,18,22,26")
    options = parser.parse_args()
    bits = np.random.default_rng(0).integers(0, 2, (options.packets, CODE.k), dtype=np.uint8)
    sender = digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=2)
    sent = transmit(bits, sender)
    energy = abs(digital.constellation_qpsk().points()[0]) ** 2 * np.linalg.norm(TAPS) ** 2
    print("Es/N0 | Receiver | Found | Passed on | Hard | One variance | Blind | With the tag")
    for esn0 in map(float, options.esn0.split(",")):
        voltage = np.sqrt(64 * energy / 10 ** (esn0 / 10))
        samples = run(sent, channels.channel_model(voltage, 1.3 / 64, 1.00005, TAPS, 1))
        receptions = {
            "stock": stock(samples, sender, 0.9, 0.1),
            "stock, threshold 0.6": stock(samples, sender, 0.6, 0.1),
            "stock, threshold 0.6, alpha 0.7": stock(samples, sender, 0.6, 0.7),
            "OFDM Receiver": fixed_length(samples),
        }
        for name, reception in receptions.items():
            counts = reception.found, len(reception.symbols), *decoded(reception, bits)
            print(f"{esn0:g}", name, *counts, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
