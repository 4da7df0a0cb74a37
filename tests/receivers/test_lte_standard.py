"""LTE's sequences, places and grants: against a real cell, the standard's formulas, and digests.

The digests are of output that agreed, element by element, with that of srsRAN 4G.
"""

import hashlib
import itertools
import json

import numpy as np
import pytest

from neuralfec.codes.gold import gold
from neuralfec.errors import ConfigError
from neuralfec.receivers.lte.standard import (
    control,
    dci,
    pbch,
    pdsch,
    reference_signals,
    resource_blocks,
    sync_signals,
    tdd,
    timing,
)
from neuralfec.receivers.lte.standard.carrier import BANDWIDTHS, Carrier
from neuralfec.receivers.lte.standard.diversity import precode
from neuralfec.receivers.lte.standard.fields import to_bits

GAPS = [(prb, gap) for prb, gaps in resource_blocks.GAPS.items() for gap in range(len(gaps))]


def digest(arrays):
    numbers = np.concatenate([np.ravel(array) for array in arrays]).astype("<i4")
    return hashlib.sha256(numbers.tobytes()).hexdigest()[:16]


def carriers(prb):
    rng = np.random.default_rng(prb)
    for duplex, extended, ports, long in itertools.product(*[(False, True)] * 2, (1, 2, 4), (0, 1)):
        pci, resource = int(rng.integers(504)), int(rng.integers(4))
        yield Carrier(pci, duplex, extended, ports, prb, bool(long), resource)


def test_gold_is_that_of_the_two_shift_registers():
    seeds, length = [0, 1, 0x12345678, 2**31 - 1], 5000
    for seed, made in zip(seeds, gold(np.array(seeds), length), strict=True):
        x, y = [1] + [0] * 30, [seed >> i & 1 for i in range(31)]
        for n in range(1600 + length):
            x.append(x[n + 3] ^ x[n])
            y.append(y[n + 3] ^ y[n + 2] ^ y[n + 1] ^ y[n])
        expected = (np.array(x) ^ y)[1600 : 1600 + length]
        assert np.array_equal(made, expected)
        assert np.array_equal(gold(seed, 7, 4093), expected[4093:4100])


def test_sync_signals_are_the_known_ones():
    primary = [np.rint(np.angle(sync_signals.pss(n)) * 63 / np.pi) % 126 for n in range(3)]
    secondary = [sync_signals.sss(pci, at) for pci in range(504) for at in (0, 5)]
    assert len({row.tobytes() for row in secondary}) == 1008
    assert digest(primary + secondary) == "41d0e71ccf4e24c0"


def test_a_scan_of_all_identities_gives_each_cells_pilots():
    table = reference_signals.sequences(np.arange(504), True, 7, 3, 6)
    for pci in (0, 251, 503):
        row = reference_signals.pilots(Carrier(pci, extended_prefix=True, prb=100), 3)[3]
        assert (row.symbol, row.first) == (9, (pci + 3) % 6)
        assert np.array_equal(row.values[94:106], table[pci])


def test_symbols_fill_the_subframe():
    assert timing.starts(False)[[0, 1, 7, 13]].tolist() == [160, 2352, 15520, 30720 - 2048]
    assert timing.starts(True).tolist() == list(range(512, 30720, 2560))


def test_four_ports_take_pairs_in_turn():
    a, b, c, d, e, f = symbols = np.arange(1, 7) * (1 + 2j)
    expected = [
        [a, b, 0, 0, e, f],
        [0, 0, c, d, 0, 0],
        np.conj([-b, a, 0, 0, -f, e]),
        np.conj([0, 0, -d, c, 0, 0]),
    ]
    assert np.allclose(precode(symbols, 4) * np.sqrt(2), expected)


@pytest.mark.parametrize("prb", BANDWIDTHS)
def test_every_element_has_one_use(prb):
    everywhere = dci.Grant("1A", (tuple(range(prb)),) * 2, 32, 0, False)
    for carrier, subframe in itertools.product(carriers(prb), (0, 1, 2, 5)):
        special = carrier.tdd and subframe == 1
        cfi, factor = (1 + (prb > 6), 1) if special else (3, 1 + (carrier.tdd and prb > 6))
        first = control.control_symbols(carrier, cfi)
        pilots = [
            row.symbol * carrier.width + np.arange(row.first, carrier.width, 6)
            for row in reference_signals.pilots(carrier, subframe)
        ]
        channels = [
            control.pcfich_places(carrier),
            control.phich_places(carrier, factor, special),
            control.cce_places(carrier, cfi, factor, special),
            pdsch.places(carrier, subframe, first, everywhere),
        ]
        uses = np.bincount(
            np.concatenate(pilots + channels, None), None, carrier.symbols * 12 * prb
        )
        uses = uses.reshape(carrier.symbols, -1)
        middle = uses[:, 6 * prb - 36 : 6 * prb + 36]
        for at, symbol in (sync_signals.pss_at(carrier), sync_signals.sss_at(carrier)):
            middle[symbol] += at == subframe % 5
        reserved = 0
        if subframe == 0:
            middle[np.divmod(pbch.places(carrier.pci, carrier.extended_prefix), 72)] += 1
            rows = 2 if carrier.extended_prefix else 1
            reserved = {1: 24 + 12 * rows, 2: 24, 4: 0}[carrier.ports]
        assert uses.max() == 1
        assert (uses[first:] == 0).sum() == reserved
        second_port = (uses[:first].size // 6 // first) * (carrier.ports == 1)
        second_port *= 1 + (first == 4 and carrier.extended_prefix)
        assert (uses[:first] == 0).sum() - second_port in range(0, 36, 4)


def test_control_regions_are_the_known_ones():
    places = []
    for prb, ports, long, resource in itertools.product(BANDWIDTHS, (1, 2, 4), (0, 1), range(4)):
        carrier = Carrier(
            97 * (prb + resource) % 504, True, False, ports, prb, bool(long), resource
        )
        places.append(control.pcfich_places(carrier))
        for factor, special in ((0, False), (1, False), (2, False), (1, True)):
            places.append(control.phich_places(carrier, factor, special))
            places += [control.cce_places(carrier, cfi, factor, special) for cfi in (1, 2, 3)]
    assert digest(places) == "612be6a27a12f32d"


def test_groups_of_a_fourth_symbol_with_pilots_go_by_their_lowest_subcarrier():
    carrier = Carrier(0, extended_prefix=True)
    groups = control.cce_places(carrier, 3, 0).reshape(-1, 4)
    symbol, tone = np.divmod(groups[:, 0], 72)
    lowest = np.where(symbol % 3, tone, tone // 6 * 6)
    columns = [int(f"{(column + 16) % 32:05b}"[::-1], 2) for column in range(32)]
    read = [i for column in columns for i in (column - 8, column + 24) if 0 <= i < 54]
    assert len(groups) == 54
    assert np.all(np.diff((4 * lowest + symbol)[read]) > 0)


def test_the_common_search_space():
    assert control.common_candidates(3) == []
    assert control.common_candidates(11) == [(0, 4), (4, 4), (0, 8)]
    assert control.common_candidates(84) == [(0, 4), (4, 4), (8, 4), (12, 4), (0, 8), (8, 8)]


def test_phich_factors_count_the_uplink_subframes():
    """Each has its acknowledgement in one downlink subframe."""
    for kinds, factors in zip(tdd.CONFIGURATIONS, tdd.PHICH_FACTORS, strict=True):
        assert sum(factors) == kinds.count("U")
        assert not any(factor for kind, factor in zip(kinds, factors, strict=True) if kind == "U")


def test_a_mib_comes_back_whatever_its_spare_bits():
    for prb in BANDWIDTHS:
        for carrier in carriers(prb):
            bits = pbch.pack_mib(carrier, 1023 - prb, spare=carrier.pci)
            found = pbch.unpack_mib(bits, Carrier(*carrier[:3]), carrier.ports)
            assert found == (carrier, (1023 - prb) // 4 * 4)
    assert pbch.unpack_mib(to_bits([(6, 3), (0, 21)]), Carrier(0), 1) is None


@pytest.mark.parametrize(
    ("duplex", "format", "sizes"),
    [
        (False, "1A", [21, 22, 25, 27, 27, 28]),
        (True, "1A", [23, 25, 27, 29, 30, 31]),
        (False, "1C", [8, 10, 12, 13, 14, 15]),
        (True, "1C", [8, 10, 12, 13, 14, 15]),
    ],
)
def test_sizes_of_grants(duplex, format, sizes):
    assert [dci.size(Carrier(0, duplex, prb=prb), format) for prb in BANDWIDTHS] == sizes


def test_sizes_of_transport_blocks_are_the_known_ones():
    assert digest(dci.SIZES.values()) == "5295906cbcfdcffd"


@pytest.mark.parametrize(("prb", "gap"), GAPS)
def test_distributed_blocks_follow_the_closed_form(prb, gap):
    """TS 36.211 gives the interleaver in words, which the code follows, and as this formula."""
    distance, group = resource_blocks.GAPS[prb][gap], 1 + (prb > 10) + (prb > 26) + (prb > 63)
    unit = 2 * distance if gap else 2 * min(distance, prb - distance)
    rows = -(-unit // (4 * group)) * group
    nulls, table = 4 * rows - unit, resource_blocks.distributed(prb, gap)
    assert table.shape == (2, prb // unit * unit if gap else unit)
    for virtual, physical in enumerate(table.T.tolist()):
        n = virtual % unit
        if n >= unit - nulls:
            even = 2 * rows * (n % 2) + n // 2 - rows + (0 if n % 2 else nulls // 2)
        else:
            even = rows * (n % 4) + n // 4 - (nulls // 2 if n % 4 >= 2 else 0)
        both = [part + virtual - n for part in (even, (even + unit // 2) % unit)]
        assert physical == [at if at < unit // 2 else at + distance - unit // 2 for at in both]


@pytest.mark.parametrize(("prb", "gap"), GAPS)
@pytest.mark.parametrize(("format", "spread"), [("1A", False), ("1A", True), ("1C", True)])
def test_a_grant_comes_back(prb, gap, format, spread):
    rng = np.random.default_rng(prb)
    table = resource_blocks.distributed(prb, gap) if spread else np.tile(np.arange(prb), (2, 1))
    for _ in range(60):
        carrier = Carrier(0, bool(rng.integers(2)), prb=prb)
        edges = np.arange(0, table.shape[1] + 1, dci.step(carrier, format))
        start, end = sorted(rng.choice(edges, 2, replace=False).tolist())
        size, rv = int(rng.choice(dci.SIZES[format])), int(rng.integers(4))
        bits = dci.pack(carrier, format, start, end - start, size, rv, spread, gap)
        blocks = tuple(map(tuple, np.sort(table[:, start:end]).tolist()))
        expected = dci.Grant(format, blocks, size, rv if format == "1A" else None, spread)
        assert len(bits) == dci.size(carrier, format)
        assert dci.unpack(bits, carrier, format) == expected


@pytest.mark.parametrize(("prb", "format"), list(itertools.product(BANDWIDTHS, dci.FORMATS)))
def test_any_bits_give_no_grant_or_one_within_the_cell(prb, format):
    carrier = Carrier(0, prb=prb)
    noise = np.random.default_rng(prb).integers(2, size=(300, dci.size(carrier, format)))
    grants = [grant for bits in noise if (grant := dci.unpack(bits, carrier, format))]
    assert 0 < len(grants) < len(noise)
    for first, second in (grant.blocks for grant in grants):
        assert len(set(first)) == len(set(second)) == len(first) > 0
        assert {*first, *second} <= set(range(prb))


def test_a_grant_that_cannot_be_written_is_refused():
    with pytest.raises(ConfigError, match="multiples of 4 within 46"):
        dci.pack(Carrier(0, prb=50), "1C", 2, 4, 40)
    with pytest.raises(ConfigError, match="size=41"):
        dci.pack(Carrier(0), "1A", 0, 4, 41)


def test_implied_redundancy_versions():
    expected = [-(-3 * k // 2) % 4 for k in range(4)] * 2
    assert [dci.implied_rv(frame, 1, True) for frame in range(0, 16, 2)] == expected
    assert [dci.implied_rv(2, index, False) for index in range(8)] == expected


def test_cached_arrays_cannot_be_written():
    with pytest.raises(ValueError, match="read-only"):
        control.cce_places(Carrier(0), 3)[0] = 0


def test_a_recorded_cell_sends_these_bits_in_these_places(reference):
    folder = reference / "lte" / "captures"
    samples = np.fromfile(folder / "dl_6prb_cell1_1.92Msps.cf32", np.complex64)
    vectors = json.loads((folder / "pdsch_expected.json").read_text())["vectors"]
    carrier = Carrier(1, phich_resource=2)

    def grid(subframe):
        symbols = samples[1920 * subframe + timing.starts(False)[:, None] // 16 + np.arange(128)]
        tones = np.fft.fft(symbols)[:, np.r_[-36:0, 1:37]]
        channels = [
            np.interp(range(72), range(first, 72, 6), tones[symbol, first::6] / values)
            for _, symbol, first, values in reference_signals.pilots(carrier, subframe)
        ]
        return tones / np.mean(channels, 0)

    def holds(subframe, places, bits):
        return np.array_equal(grid(subframe).take(places.ravel()).view(float) < 0, bits)

    assert abs(np.mean(grid(0)[6, 5:67] / sync_signals.pss(1)) - 1) < 0.1
    assert abs(np.mean(grid(5)[5, 5:67] / sync_signals.sss(1, 5)) - 1) < 0.1
    mib = pbch.encode(pbch.pack_mib(carrier, 656), 1, False) ^ pbch.scrambling(1, False)
    assert holds(0, pbch.places(1, False), mib[0])
    assert len(vectors) == 2
    for vector in vectors:
        at, size, rv = vector["subframe"], vector["A"], vector["rv"]
        word = control.CFI_WORDS[2] ^ control.pcfich_scrambling(1, at)
        assert holds(at, control.pcfich_places(carrier), word)
        message = dci.pack(carrier, "1A", 0, 6, size, rv)
        # This cell takes its sizes from the column for three blocks.
        message[7:12], message[19] = to_bits([(dci.SIZES["1A"][27:].index(size), 5)]), 1
        coded = dci.encode(message, 4) ^ control.pdcch_scrambling(1, at, 288)
        assert holds(at, control.cce_places(carrier, 3)[:4], coded)
        places = pdsch.places(carrier, at, 4, dci.unpack(message, carrier, "1A"))
        data = np.array(list(vector["a"]), np.uint8)
        coded = pdsch.code(size, vector["G"], rv, 1).encode(data)
        assert holds(at, places, coded ^ pdsch.scrambling(1, at, vector["G"]))
