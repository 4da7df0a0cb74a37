"""What the standards' parts give for fixed input, as a digest for each family.

    python tests/support/known_answers.py

records the digests anew. It first runs the tests that compare with others' vectors, and writes
nothing unless all of them ran and passed.
"""

import hashlib
import json
import subprocess
import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import neuralfec as nf
from neuralfec import registry
from neuralfec.codes.convolutional import ccsds, rsc, wifi
from neuralfec.codes.crc import CRCS
from neuralfec.codes.crc_words import TRAILERS, crc_words
from neuralfec.codes.interleaver import make_interleaver
from neuralfec.codes.ldpc import nr, nr_sizes, nr_transport
from neuralfec.codes.polar import BchFields, bch_payload
from neuralfec.codes.polar.construction import input_order, match
from neuralfec.codes.turbo import dvb_rcs, lte_transport, qpp
from neuralfec.link import Constellation, LteGrid, NrGrid, WifiGrid, sync_word
from neuralfec.receivers.wifi import Transmitter, aggregate, append_fcs, signal
from neuralfec.receivers.wifi.mimo import coding
from neuralfec.receivers.wifi.mimo.modes import ht_mode, most_stbc
from neuralfec.receivers.wifi.modes import LEGACY, Header

TESTS = Path(__file__).resolve().parents[1]
RECORD = TESTS / "codes" / "known-answers.json"
VERIFIERS = """
    codes/test_wifi_vectors.py codes/test_lte_vectors.py codes/test_ldpc_vectors.py
    codes/test_polar.py codes/test_dvb_rcs.py receivers/test_wifi_transmitter.py
    link/test_constellation.py link/test_grids.py
    codes/test_convolutional.py::test_encoder_and_tables_equal_a_shift_register
    link/test_delay_lines.py::test_profiles_are_those_of_the_tables
    link/test_delay_lines.py::test_correlation_by_matrices_and_by_clusters
    receivers/test_wifi_antennas.py::test_ldpc_fields_are_those_of_the_reference
    receivers/test_wifi_antennas.py::test_the_parser_and_the_interleaver_follow_the_standard_s_formulas
"""
WIFI_RATES = ("1/2", "2/3", "3/4", "5/6")
PROFILES = "tdl-a tdl-b tdl-c tdl-d tdl-e tdla30 tdlb100 tdlc300 epa eva etu tgn-b tgn-d"


def seeded_bytes(count):
    """They come from a hash function, and so are the same under every NumPy."""
    return hashlib.shake_256(b"known answers %d" % count).digest(count)


def seeded_bits(count, frames=2):
    data = np.frombuffer(seeded_bytes(-(-frames * count // 8)), np.uint8)
    return np.unpackbits(data, count=frames * count).reshape(frames, count)


def encoded(code):
    return code.encode(seeded_bits(code.k))


def whole(values, scale):
    """`values` · `scale` as whole numbers. None may lie where rounding errors could tip it."""
    scaled = np.stack([np.real(values), np.imag(values)], -1).astype(float) * scale
    assert abs(scaled - scaled.round()).max() < 0.4995
    return scaled.round().astype(np.int64)


def digest(answers):
    total, count = hashlib.sha256(), 0
    for answer in answers:
        array = np.asarray(answer)
        assert array.size and array.dtype.kind in "biu"
        total.update(repr(array.shape).encode() + array.astype("<i8").tobytes())
        count += 1
    return f"{count}:{total.hexdigest()[:32]}"


def crcs():
    for crc, length in product(CRCS.values(), (1, 40, 1001)):
        yield crc.parity(seeded_bits(length))
    for name, order in product(TRAILERS, ("msb", "lsb")):
        yield np.append(*crc_words(name, 96, order)[:2])


def wifi_convolutional():
    for rate, ending in product(WIFI_RATES, ("terminated", "truncated", "tail-biting")):
        yield encoded(nf.WifiCode(120, rate, ending))
    for state in (1, 93, 127):
        yield wifi.scramble(seeded_bits(200), state)


def other_convolutional():
    for rate, variant in product(ccsds.PATTERNS, ccsds.VARIANTS):
        yield encoded(nf.CcsdsCode(120, rate, variant=variant))
    for rate in rsc.PATTERNS:
        yield encoded(nf.PuncturedRscCode(120, rate))


def lte_tail_biting():
    for k, n in ((40, 1920), (40, 1728), (43, 72), (64, 192), (70, 576), (129, 300)):
        yield encoded(nf.LteTailBitingCode(k, n))


def lte_turbo():
    for k in qpp.BLOCK_SIZES:
        yield nf.LteTurboCode(k).encode_mother(seeded_bits(k))


def lte_rate_matching():
    sizes = ((40, 100, 0), (40, 500, 7), (504, 700, 0), (1056, 3400, 24), (6144, 7000, 0))
    for (k, n, filler), rv, limited in product(sizes, range(4), (False, True)):
        limit = 2 * k + 11 if limited else None
        yield encoded(nf.LteTurboCode(k, n, rv, filler=filler, soft_buffer=limit))


def lte_transport_blocks():
    for length in (*range(25, 20000, 37), 6144, 6145, 12240, 12241, 75400, 391680):
        yield np.append(*lte_transport.segment(length))
    for rv, (k, n, qm, layers) in enumerate(
        ((17, 120, 2, 1), (6120, 9000, 4, 1), (6121, 9012, 6, 2), (19000, 30016, 8, 2))
    ):
        for limit in (None, 2 * k + 100):
            yield encoded(nf.LteTransportBlock(k, n, rv, qm, layers=layers, soft_buffer=limit))


def nr_ldpc(graph):
    for z in nr.LIFTING_SIZES:
        k = nr.BASE_GRAPHS[graph].data_columns * z
        yield encoded(nf.NrLdpcCode(k, base_graph=graph, lifting_size=z))


def nr_rate_matching():
    sizes = ((1, 1000, 1440), (1, 8448, 30000), (2, 100, 960), (2, 3000, 4800))
    for (graph, k, n), (rv, qm), limited in product(sizes, enumerate((1, 2, 6, 8)), (False, True)):
        options = {"bits_per_symbol": qm, "soft_buffer": 2 * k + 11 if limited else None}
        yield encoded(nf.NrLdpcCode(k, n, graph, rv, **options))


def nr_transport_blocks():
    for graph in (1, 2):
        yield [nr.choose_lifting_size(k, graph) for k in range(1, 3841 if graph == 2 else 8449)]
        for length in (3840, 3841, 8448, 8449, 16848, 16849, 100_024):
            yield nr_transport.segment(length, graph)
    # Each pair lies on both sides of a rule for the base graph or the CRC.
    sizes = ((292, 320), (293, 320), (670, 1000), (672, 1000), (3824, 6000), (3825, 6000))
    for rv, (k, n) in enumerate((*sizes, (4000, 16000), (4008, 16000), (25104, 40008))):
        for limit in (None, 2 * k):
            yield encoded(nf.NrTransportBlock(k, n, rv % 4, 4, layers=2, soft_buffer=limit))


def nr_block_sizes():
    for table, count in ((1, 29), (2, 28), (3, 29)):
        for qm, rate in (nr_sizes.mcs_entry(mcs, table) for mcs in range(count)):
            shapes = product((1, 2, 5, 24, 106, 273), (36, 144, 168), (1, 4))
            sizes = [nr_sizes.transport_block_size(p, e, rate, qm, v) for p, e, v in shapes]
            yield [qm, int(2048 * rate), *sizes]
    yield [nr_sizes.transport_block_size(prbs, 16, "1/2", 2) for prbs in range(1, 276)]
    yield [nr_sizes.transport_block_size(prbs, 8, "1/2", 2) for prbs in range(1, 276)]


def nr_polar_uci():
    yield match(512, 1024, 1024).usable
    for k, n in product((12, 19, 20, 100, 359, 361, 1013, 1706), (54, 230, 600, 1087, 1089, 2500)):
        if n > k + 30:
            yield encoded(nf.NrPolarCode(k, n, "uci"))


def nr_polar_downlink():
    yield input_order(164)
    for k, n in product((1, 12, 39, 83, 140), (108, 216, 432, 864, 1728)):
        if n > k + 24:
            yield encoded(nf.NrPolarCode(k, n, "dci", rnti=0x4601 + k))
    yield encoded(nf.NrPolarCode(32, 864, "bch"))
    for row, mib in enumerate(seeded_bits(24, 48)):
        l_max = (4, 8, 64)[row % 3]
        fields = BchFields(mib, 37 * row % 1024, row // 5 % 2, row // 7 % 2, 11 * row % l_max)
        yield bch_payload(fields, 21 * row, l_max)


def wifi_ldpc():
    for n, rate in product((648, 1296, 1944), WIFI_RATES):
        yield encoded(nf.WifiLdpcCode(n, rate))
    for length, rate, stbc in product((1, 25, 50, 100, 150, 200, 1500), WIFI_RATES, (False, True)):
        code = nf.WifiLdpcPpdu(16 + 8 * length, rate, 312 if stbc else 52, stbc)
        yield np.append(code.layout, encoded(code))


def circular_turbo():
    for k, rate in product(dvb_rcs.SIZES, dvb_rcs.PATTERNS):
        yield encoded(nf.DvbRcsCode(k, rate))
    for k, rate in product((120, 128), ("1/3", "2/3", "4/5", "5/6")):
        yield encoded(nf.ArpTurboCode(k, rate))


def interleavers():
    for bits, columns in product((1, 2, 4, 6, 8), (16, 13)):
        yield make_interleaver("wifi", 1000, columns=columns, bits_per_symbol=bits).permutation
    for kind, length in product(("block", "random"), (97, 1932)):
        yield make_interleaver(kind, length, seed=3).permutation


def constellations():
    names = ("bpsk", "qpsk", "16qam", "64qam", "256qam", "8psk", "16psk")
    for name, labelling in product(names, ("wifi", "lte")):
        constellation = Constellation(name, labelling)
        yield whole(constellation.points, 100)
        yield whole(constellation.map(seeded_bits(48)), 100)
    yield whole(sync_word(64), 100)


def layouts(grids):
    """Three slots from each number of antennas."""
    for grid in grids:
        yield [grid.subcarriers, grid.prefix, round(grid.spacing)]
        for tx in range(1, grid.max_streams + 1):
            layout = grid.layout(tx, 2 * grid.vectors(tx) + 1)
            yield from (layout.places.carrier, layout.places.symbol, whole(layout.sent, 100))


def wifi_grids():
    return layouts([WifiGrid(20e6, 8), WifiGrid(40e6, 8, short_prefix=True)])


def lte_grids():
    return layouts(LteGrid(resource_blocks=n, cell=5 * n + 1) for n in (6, 15, 25, 50, 75, 100))


def nr_grids():
    return layouts([NrGrid(3, 15e3), NrGrid(11, 120e3, (2, 7, 11), cell=1007)])


def delay_profiles():
    for name in PROFILES.split():
        channel = registry.CHANNELS.build({"name": name, "tx": 2, "rx": 2})
        delays, powers, sight = channel.table()
        yield whole(delays, 1e11)
        yield whole(10 * np.log10([*powers, sight or 1]), 100)
        yield whole(channel.covariance(), 100)


def ht_modes():
    for mcs, wide, ldpc in product(range(32), (False, True), (False, True)):
        yield mcs, wide, mcs % (most_stbc(mcs // 8 + 1) + 1), ldpc


def wifi_transmitter_bits():
    psdu = aggregate([append_fcs(seeded_bytes(count)) for count in (30, 301)])
    yield np.frombuffer(psdu, np.uint8)
    for mode in (*LEGACY.values(), *(ht_mode(*fields) for fields in ht_modes())):
        header = Header(mode, len(psdu))
        yield coding.encode(psdu, header, 93)[:, mode.permutation]
        yield [signal.build_signal(header), signal.build_ht_signal(header) if mode.ht else 0]


def wifi_transmitter_samples():
    """Each packet's sums under seeded signs, which one wrong subcarrier changes."""
    senders = [Transmitter(rate, bandwidth=width) for rate in LEGACY for width in (20e6, 40e6)]
    for mcs, wide, stbc, ldpc in list(ht_modes())[::5]:
        options = {"stbc": stbc, "ldpc": ldpc, "bandwidth": 40e6 if wide else 20e6}
        senders.append(Transmitter(mcs=mcs, short_gi=mcs % 3 == 0, **options))
    for sender in senders:
        samples = sender.modulate(seeded_bytes(60)).ravel()
        yield np.append(len(samples), whole((2.0 * seeded_bits(len(samples)) - 1) @ samples, 10))


FAMILIES = {
    "CRCs": crcs,
    "802.11 convolutional code and scrambler": wifi_convolutional,
    "CCSDS and recursive codes": other_convolutional,
    "LTE tail-biting code": lte_tail_biting,
    "LTE turbo code": lte_turbo,
    "LTE rate matching": lte_rate_matching,
    "LTE transport blocks": lte_transport_blocks,
    "NR LDPC base graph 1": partial(nr_ldpc, 1),
    "NR LDPC base graph 2": partial(nr_ldpc, 2),
    "NR rate matching": nr_rate_matching,
    "NR transport blocks": nr_transport_blocks,
    "NR block sizes": nr_block_sizes,
    "NR polar UCI": nr_polar_uci,
    "NR polar DCI and BCH": nr_polar_downlink,
    "802.11 LDPC": wifi_ldpc,
    "DVB-RCS and ARP turbo codes": circular_turbo,
    "interleavers": interleavers,
    "constellations": constellations,
    "802.11 grids": wifi_grids,
    "LTE grids": lte_grids,
    "NR grids": nr_grids,
    "delay profiles": delay_profiles,
    "802.11 transmitter's bits": wifi_transmitter_bits,
    "802.11 transmitter's samples": wifi_transmitter_samples,
}


def record():
    command = [sys.executable, "-m", "pytest", "-q", *VERIFIERS.split()]
    run = subprocess.run(command, cwd=TESTS, stdout=subprocess.PIPE, text=True)
    print(run.stdout)
    if run.returncode or "skipped" in run.stdout:
        sys.exit("Not recorded: each of these tests must pass. Is NEURALFEC_REFERENCE set?")
    digests = {name: digest(answers()) for name, answers in FAMILIES.items()}
    RECORD.write_text(json.dumps(digests, indent=1) + "\n")


if __name__ == "__main__":
    record()
