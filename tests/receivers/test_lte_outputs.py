"""What is made of LTE's messages: SIB1's fields, pcap, JSON and the table. tshark is the peer."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from neuralfec.receivers.lte import Cell, Mib, PcapWriter, SystemInformation
from neuralfec.receivers.lte.json_lines import json_lines
from neuralfec.receivers.lte.messages import CellState
from neuralfec.receivers.lte.rrc import first_sib_type, read_sib1
from neuralfec.receivers.lte.table import News, cell_table, message_line

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")

HEARD = {"pci": 301, "duplex": "fdd", "sample_offset": 9600, "time": 0.005, "sinr_db": 7.04}
HEARD |= {"timestamp_ns": None, "frequency": None}
BLOCK = {**HEARD, "frame": 1022, "subframe": 5, "combined": 1, "symbols": np.zeros(0)}
CELL = {"extended_prefix": False, "level_db": -40.0, "frequency_error": 1500.0}
MIB = {"ports": 2, "prb": 100, "phich_duration": "normal", "phich_resource": "1"}


def packed(bits):
    bits = bits.replace(" ", "")
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8), "big")


# 310-260 and 310-41, area 513, cell 0x1234567, band 66 in the late extension.
SIB1 = packed(
    "01 0010 001 1 0011 0001 0000 1 0010 0110 0000 1 0 0 0100 0001 0"
    f"{513:016b} {0x1234567:028b} 1 0 0 0 000000 111111 00000 001 00001 0 0000 101 00111"
    "10 00000010 01 100 00000001 000"
)


def cell(**fields):
    return Cell(**{"type": "cell", **HEARD, **CELL, "frequency_error_ppm": None, **fields})


def mib(**fields):
    return Mib(**{"type": "mib", **BLOCK, **MIB, "payload": b"\xa8\x04\0", **fields})


def information(payload, kind="sib1", **fields):
    grant = {"dci": "1A", "rv": 0, "distributed": False}
    return SystemInformation(type=kind, payload=payload, **{**BLOCK, **grant, **fields})


def dissected(path, messages, fields, **options):
    """What tshark shows of each frame, with no setting of its own."""
    with open(path, "wb") as file:
        writer = PcapWriter(file, **options)
        for message in messages:
            writer.write(message)
    command = ["tshark", "-n", "-r", path, "-T", "fields", *(f"-e{field}" for field in fields)]
    return [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]


def random_payloads(first_bits, count, seed):
    """Zeros are likelier than ones, which keeps lists short and digits decimal."""
    bits = np.random.default_rng(seed).random((count, 640)) < 0.3
    bits[:, : len(first_bits)] = first_bits
    return [row.tobytes() for row in np.packbits(bits, axis=1)]


@needs_tshark
def test_sib1_is_read_as_tshark_reads_it(tmp_path):
    payloads = [SIB1, *filter(read_sib1, random_payloads([0, 1], 12000, 0))]
    names = "MCC_MNC_Digit trackingAreaCode cellIdentity cellBarred freqBandIndicator"
    names += " freqBandIndicator_v9e0 si_Periodicity subframeAssignment specialSubframePatterns"
    names += " si_WindowLength systemInfoValueTag SIB_Type"
    fields = [f"lte-rrc.{name}" for name in names.split()]
    rows = dissected(tmp_path / "x.pcap", map(information, payloads), fields)
    assert len(rows) == len(payloads) > 50 and read_sib1(SIB1).band == 66
    for payload, row in zip(payloads, rows, strict=True):
        digits, area, identity, *rest = (text.split(",") for text in row)
        barred, band, long, periods, config, special, window, tag, types = (
            [int(text) for text in each if text] for each in rest
        )
        sib1 = read_sib1(payload)
        assert "".join(digits).startswith(sib1.plmns[0].mcc + sib1.plmns[0].mnc)
        assert (sib1.tracking_area, sib1.cell_id) == (int(area[0], 16), int(identity[0], 16) >> 4)
        assert (sib1.barred, sib1.value_tag) == (not barred[0], tag[0])
        assert sib1.band == (long if band[0] == 64 and long else band)[0]
        assert [sib1.tdd_config, sib1.special_subframe] == (config[:1] + special[:1] or [None] * 2)
        assert sib1.window_ms == (1, 2, 5, 10, 15, 20, 40)[window[0]]
        count = len(sib1.schedule)
        assert [entry.period_ms for entry in sib1.schedule] == [80 << p for p in periods[:count]]
        listed = [kind for entry in sib1.schedule for kind in entry.sibs][1:]
        assert all(a == b + 3 for a, b in zip(listed, types, strict=False) if b < 19)


@needs_tshark
def test_the_first_block_is_the_one_that_tshark_finds(tmp_path):
    payloads = random_payloads([0, 0, 0], 300, 1)
    payloads = [packed(f"000 0 00000 1 0 {n:06b} 00000001") + bytes(9) for n in range(10)] + [
        payload for payload in payloads if (first_sib_type(payload) or 99) < 12
    ]
    field = "lte-rrc.sib_TypeAndInfo_item"
    rows = dissected(tmp_path / "x.pcap", (information(p, "si") for p in payloads), [field])
    kinds = [int(row[0].split(",")[0]) + 2 for row in rows]
    assert kinds == [*map(first_sib_type, payloads)] and set(kinds) == set(range(2, 22))


def test_real_cells_name_their_networks(reference):
    recordings = json.loads((reference / "lte/captures/cells.json").read_text())["recordings"]
    read = [read_sib1(bytes.fromhex(each["cells"][0]["sib1"])) for each in recordings[:4]]
    assert [(str(sib1.plmns[0]), sib1.band, sib1.tdd_config) for sib1 in read] == [
        ("206-20", 20, None),
        ("206-01", 3, None),
        ("460-01", 3, None),
        ("460-00", 40, 2),
    ]


def test_any_bytes_give_fields_or_none():
    rng = np.random.default_rng(2)
    assert [read_sib1(SIB1[:length]) for length in range(len(SIB1) - 1)].count(None) == len(
        SIB1
    ) - 1
    for payload in [b"", *(rng.bytes(rng.integers(40)) for _ in range(2000))]:
        assert read_sib1(payload) is None or first_sib_type(payload) == 1
        for message in (information(payload), information(payload, "si")):
            assert json.loads(next(json_lines([message], {})))["payload"] == payload.hex()
            assert "PCI 301" in message_line(message)


@needs_tshark
def test_the_pcap_has_each_blocks_cell_frame_and_time(tmp_path):
    messages = [cell(), mib(subframe=0), information(SIB1, duplex="tdd", timestamp_ns=10**18 + 1)]
    fields = ["mac-lte.ueid", "mac-lte.radio-type", "mac-lte.sfn", "mac-lte.subframe"]
    fields += ["lte-rrc.dl_Bandwidth", "frame.time_epoch", "_ws.malformed"]
    assert dissected(tmp_path / "x.pcap", messages, fields) == [
        ["301", "1", "1022", "0", "5", "0.005000000", ""],
        ["301", "2", "1022", "5", "", "1000000000.000000001", ""],
    ]
    started = dissected(tmp_path / "x.pcap", messages, ["frame.time_epoch"], start_time=7)
    assert started == [["7.005000000"]] * 2


def test_json_leaves_out_what_is_not_known():
    messages = [cell(sinr_db=np.nan), mib(pci=np.int64(301)), information(SIB1)]
    found, master, first = map(json.loads, json_lines(messages, {"stream": 1}))
    assert found.keys() == {"type", "pci", "duplex", "sample_offset", "time", "stream", *CELL}
    assert master.items() >= {"type": "mib", "pci": 301, "sinr_db": 7.0, **MIB}.items()
    wanted = {"mcc": "310", "mnc": "260", "plmns": ["310-260", "310-41"], "tracking_area": 513}
    wanted |= {"enb": 0x12345, "sector": 0x67, "schedule": [{"period_ms": 160, "sibs": [2, 3]}]}
    assert first.items() >= {**wanted, "payload": SIB1.hex()}.items() and "tdd_config" not in first


def test_the_table_has_a_line_for_each_cell():
    near = CellState(cell(frequency_error_ppm=-1.234), None, mib(), information(SIB1), 2, 4)
    far = CellState(cell(pci=7, duplex="tdd"), heard=False)
    lines = [" ".join(line.split()) for line in cell_table([near, far]).splitlines()]
    assert lines[1:] == [
        "301 FDD 20 MHz 2 -40.0 dB 7.0 dB -1.23 ppm 310-260,310-41 513 19088743 2 4",
        "7 TDD - - -40.0 dB 7.0 dB +1500 Hz - - - 0 0 lost",
    ]
    assert "806 MHz" in cell_table([far, CellState(cell(frequency=806e6))])
    assert "Notes" not in cell_table([near]) and cell_table([]) == ""


def test_repeats_are_no_news():
    changed = information(SIB1 + b"\1")
    first = [cell(), mib(), information(SIB1), mib(pci=2), information(b"\0\0", "si")]
    again = [mib(payload=b"\xa8\x08\0"), information(SIB1), information(b"\0\0", "si"), changed]
    assert News().among(first + again + first[:2]) == [*first, changed, *first[:2]]
