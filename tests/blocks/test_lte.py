"""The LTE Receiver and LTE Transmitter blocks, and their example."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, gr

from neuralfec.blocks import LteReceiver, LteTransmitter
from neuralfec.blocks.companion import compile_flowgraphs
from neuralfec.errors import ConfigError
from neuralfec.receivers import lte
from neuralfec.resources import data_dir
from support import air
from support.flowgraphs import Collector, finish, logged, sink, source

SAMPLES = lte.transmit(0.046, pci=301, ports=2, sib1=lte.make_sib1("262", "02"), load=0.5)
SAMPLES = air.noisy(SAMPLES, 20, np.random.default_rng(0))
EPOCH = 1_700_000_000


def received(block, *antennas, tags=()):
    """What each port gave."""
    top = gr.top_block()
    for port, samples in enumerate(antennas):
        top.connect(source(samples, tags), (block, port))
    ports = [Collector(top, block, name) for name in ("pdus", "symbols", "cells")]
    finish(top)
    return [port.values() for port in ports]


def sent(block, count, outputs=1):
    top, sinks = gr.top_block(), [sink(np.complex64) for _ in range(outputs)]
    for port, each in enumerate(sinks):
        top.connect((block, port), blocks.head(8, count), each)
    finish(top)
    return np.array([each.data() for each in sinks])


def test_the_ports_and_the_pcap_give_what_the_library_does(tmp_path):
    wanted = [message for message in lte.receive(SAMPLES, 1.92e6) if message.type != "cell"]
    block = LteReceiver(pcap=tmp_path / "x.pcap")
    tags = [(0, "rx_time", (EPOCH, 0.25)), (0, "rx_freq", 806e6)]
    pdus, symbols, (cell,) = received(block, SAMPLES, tags=tags)
    assert [(meta["type"], meta["frame"], data.tobytes()) for meta, data in pdus] == [
        (message.type, message.frame, message.payload) for message in wanted
    ]
    assert (cell["pci"], cell["duplex"], cell["frequency"]) == (301, "fdd", 806e6)
    last = pdus[-1][0]
    assert (last["type"], last["mcc"], last["plmns"]) == ("sib1", "262", ("262-02",))
    assert last["rx_time"] == (EPOCH, pytest.approx(0.295, abs=2e-6))
    points = np.concatenate([data for _, data in symbols])
    assert len(symbols) == len(pdus) and np.mean(points**4) == pytest.approx(-1, abs=0.2)
    times = [time for time, _ in air.pcap_records((tmp_path / "x.pcap").read_bytes())]
    assert times == [meta["timestamp_ns"] for meta, _ in pdus]
    assert "262-02" in block.table() and block.statistics.samples == len(SAMPLES)


def test_a_second_antenna_serves_where_the_first_is_deaf():
    noise = air.noisy(0 * SAMPLES, 20, np.random.default_rng(1))
    pdus, _, _ = received(LteReceiver(antennas=2), noise, SAMPLES)
    assert [meta["type"] for meta, _ in pdus].count("sib1") == 3
    block = LteReceiver()
    assert received(block, noise) == [[], [], []] and "No cell found" in block.table()


def test_a_retuned_radio_and_a_second_run_find_the_cell_anew():
    block, tags = LteReceiver(), [(0, "rx_freq", 806e6), (len(SAMPLES), "rx_freq", 816e6)]
    top, head = gr.top_block(), source(np.tile(SAMPLES, 2), tags)
    top.connect(head, block)
    cells = Collector(top, block, "cells")
    for _ in range(2):
        head.rewind()
        finish(top)
    assert [cell["frequency"] for cell in cells.values()] == [806e6, 816e6] * 2
    assert "816 MHz" in block.table()


def test_setters_apply_and_a_refused_value_is_logged(capfd):
    block = LteReceiver(3.84e6)
    block.set_sample_rate(1.92e6)
    block.set_decoder("turbo", {"iterations": 2})
    block.set_sample_rate(1e6)
    block.set_decoder("viterbi")
    assert logged(capfd).count("keeps its old setting") == 2
    assert [meta["type"] for meta, _ in received(block, SAMPLES)[0]].count("sib1") == 3


def test_a_cell_that_is_too_wide_is_logged_once(capfd):
    spectrum = np.fft.fftshift(np.fft.fft(lte.transmit(0.05, prb=15)))
    narrow = np.fft.ifft(np.fft.ifftshift(spectrum[len(spectrum) // 4 : -len(spectrum) // 4]))
    pdus, _, _ = received(LteReceiver(), narrow.astype(np.complex64))
    assert {meta["type"] for meta, _ in pdus} == {"mib"}
    assert logged(capfd).count("Record at 2.76 MS/s") == 1


def test_the_transmitter_sends_the_librarys_signal(capfd):
    cell = {"pci": 7, "ports": 2, "load": 0.5, "dci": "1C"}
    wanted = lte.Transmitter(**cell, si=[lte.make_sib2()]).subframes(12)
    block = LteTransmitter(**cell | {"load": 0}, each_port=True)
    block.set_amplitude(2)
    block.set_load(0.5)
    assert np.allclose(sent(block, wanted.shape[1], 2), 2 * wanted) and "unsent" not in logged(
        capfd
    )


@pytest.mark.parametrize(
    ("build", "text"),
    [
        (lambda: LteReceiver(1e6), "from 1.92e6"),
        (lambda: LteReceiver(antennas=9), "antennas=9"),
        (lambda: LteTransmitter(prb=100, sample_rate=2e6), "does not hold prb=100"),
        (lambda: LteTransmitter(network="1-1"), "mnc='1'"),
    ],
)
def test_bad_arguments_are_refused(build, text):
    with pytest.raises(ConfigError, match=text):
        build()


DRIVE_EXAMPLE = """
import runpy, sys, time
from PyQt5 import Qt
application = Qt.QApplication([])
top = runpy.run_path(sys.argv[1])["lte_receiver"]()
top.start()
top.show()
shown = lambda: top._receiver_win.cells.toPlainText() + top._receiver_win.messages.toPlainText()
while not all(f"PCI {pci:<3}  SIB1" in shown() for pci in (301, 17)):
    application.processEvents()
    time.sleep(0.01)
print(shown())
top.stop()
top.wait()
"""


def test_the_example_shows_both_cells(tmp_path):
    stock = "from PyQt5 import Qt; from gnuradio import qtgui; app = Qt.QApplication([]); "
    stock += "qtgui.const_sink_c(8, '', 0, None)"
    if subprocess.run([sys.executable, "-c", stock], capture_output=True).returncode:
        pytest.skip("this GNU Radio cannot open its own Qt sinks")
    (script,) = compile_flowgraphs([data_dir("examples") / "lte_receiver.grc"], tmp_path)
    command = [sys.executable, "-c", DRIVE_EXAMPLE, script]
    shown = subprocess.check_output(command, text=True, timeout=300, cwd=tmp_path)
    assert "2 cells" in shown and "cell 514 (eNB 2, sector 2)" in shown and " ppm" in shown
