"""Blocks compile when they are built, and their settings change while they run."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import neuralfec as nf
from neuralfec import blocks
from neuralfec.blocks.runtime.changes import CodeChange, mark
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import make_pdu
from support import canvas
from support import flowgraphs as fg

WIFI = nf.WifiCode(96)

RARE_INPUT = """
import json, numpy as np, neuralfec as nf
from numba.core import event
from neuralfec import blocks
from support import flowgraphs as fg

late = {}
for name, code, changes in [
    ("viterbi", nf.WifiCode(960), [{"k": 3}, {"k": 9000, "rate": "5/6"}]),
    ("turbo", nf.LteTransportBlock(936, rate="1/2"), [{"k": 7001}, {"k": 17, "rate": "1/7"}]),
]:
    decoder, pdus = blocks.Decoder(code, name, framing="pdu"), []
    for change, count, scale in zip([{}, {}, *changes], (70, 1, 1, 3), (1, np.inf, 1e30, 1e-30)):
        llr = np.random.default_rng(0).normal(size=code.replace(**change).n).astype(np.float32)
        llr[::7] *= scale
        pdus += [fg.pdu(llr, **change)] * count
    with event.install_recorder("numba:compiler_lock") as recorder:
        late[name] = [len(fg.through_pdus(pdus, decoder)), len(recorder.buffer)]
print(json.dumps(late))
"""


def test_no_kernel_is_compiled_or_loaded_once_a_block_is_built(root):
    command = [sys.executable, "-c", f"import sys; sys.path.append('tests'){RARE_INPUT}"]
    lines = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout
    assert json.loads(lines.splitlines()[-1]) == {"viterbi": [75, 0], "turbo": [75, 0]}


class Noisy(FrameBlock):
    def __init__(self, kernel):
        super().__init__("noisy", ([np.float32], [np.float32]))
        self.rng, self.kernel = np.random.default_rng(1), kernel
        self._prepare()

    def _make_job(self, settings, length):
        return Job(4, lambda x: Output([self.kernel(x) + self.rng.random(x.shape, np.float32)]))


def test_compiling_is_announced_once_and_leaves_seeded_draws_alone(capfd):
    import numba

    kernel = numba.njit(lambda x: x)
    Noisy(kernel)
    assert fg.logged(capfd).count("compiling kernels") == 1
    noise, _ = fg.through(np.zeros(8, np.float32), Noisy(kernel), dtype=np.float32)
    assert noise.tolist() == np.random.default_rng(1).random(8, np.float32).tolist()
    assert "compiling" not in fg.logged(capfd)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_the_decoder_changes_at_the_next_frame_and_a_bad_value_is_only_logged(capfd):
    code = nf.LteTurboCode(40)
    llr = fg.soft(code.encode(fg.random_bits(40)), 1.0)
    top, decoder = gr.top_block(), blocks.Decoder(code, framing="pdu", output_type="soft")
    collector = fg.Collector(top, decoder)
    top.start()
    for iterations in (1, 0, 3):
        decoder.set_decoder("turbo", iterations=iterations)
        collector.arrived.clear()
        fg.post(decoder, [fg.pdu(llr)], done=False)
        assert collector.arrived.wait(60)
    decoder.set_code(WIFI)
    fg.post(decoder, [])
    fg.finish(top, start=False)
    wanted = [nf.decoder("turbo", code, iterations=i).decode_soft(llr).tolist() for i in (1, 1, 3)]
    assert [soft.tolist() for _, soft in collector.values()] == wanted
    assert wanted[0] != wanted[2]
    assert (decoder.code, decoder.bits, decoder.error) == (code, 120, None)
    assert fg.logged(capfd).count("keeps its old setting") == 2


@pytest.mark.parametrize("framing", ["stream", "tagged"])
@pytest.mark.parametrize("separate", [False, True], ids=["whole", "rate matching apart"])
def test_frames_in_flight_survive_a_change_of_rate(framing, separate):
    def given(code):
        return [code.unmatched(), code, code, code.unmatched()] if separate else [code, code]

    kinds = [blocks.Encoder, blocks.RateMatcher, blocks.RateRecovery, blocks.Decoder]
    kinds = kinds if separate else kinds[::3]
    coders = [kind(code, framing=framing) for kind, code in zip(kinds, given(WIFI), strict=True)]
    top, feed, last, gate = gr.top_block(), blocks.PduToStream(), fg.sink(np.uint8), fg.Gate()
    sent, half = fg.sink(np.uint8), len(coders) // 2
    mixers = [kind(WIFI.n, framing=framing) for kind in (blocks.Interleaver, blocks.Deinterleaver)]
    between = gate, mixers[0], stock.char_to_float(), stock.add_const_ff(-0.5), mixers[1]
    top.connect(feed, *coders[:half], *between, *coders[half:], last)
    top.connect(coders[half - 1], sent)
    bits, total = fg.random_bits(4, 5, 96), 0
    top.start()
    for frames, rate in zip(bits, ("1/2", "3/4", "5/6", "1/2"), strict=True):
        for block, code in zip(coders[::-1], given(WIFI.replace(rate=rate))[::-1], strict=True):
            block.set_code(code)
        fg.post(feed, map(fg.pdu, frames), done=False)
        total += 5 * WIFI.replace(rate=rate).n
        wait_for(lambda total=total: len(sent.data()) == total)
    gate.opened.set()
    fg.post(feed, [])
    fg.finish(top, start=False, seconds=20)
    assert np.array_equal(last.data(), bits.ravel())


def test_a_generated_script_passes_its_variables_on(tmp_path):
    settings = {"decoder": "turbo", "iterations": "rounds", "output_type": "soft"}
    top = canvas.build(
        canvas.draw(
            canvas.load_platform(),
            rate=("variable", {"value": "'1/2'"}),
            rounds=("variable", {"value": "1"}),
            code=("neuralfec_lte_turbo_code", {"k": "40", "sized_by": "rate", "rate": "rate"}),
            stage=("neuralfec_decoder", settings),
        ),
        tmp_path,
    )
    top.set_rate("2/3")
    top.set_rounds(3)
    code = nf.LteTurboCode(40, rate="2/3")
    llr = fg.soft(code.encode(fg.random_bits(40)), 1.0)
    soft, _ = fg.through(llr, top.stage, dtype=np.float32)
    assert soft.tolist() == nf.decoder("turbo", code, iterations=3).decode_soft(llr).tolist()


@pytest.mark.parametrize("channel_first", [False, True])
def test_frames_in_flight_keep_the_noise_of_their_own_rate(channel_first):
    top, feed, gate, sent = gr.top_block(), blocks.PduToStream(), fg.Gate(), fg.sink(np.uint8)
    encoder, channel = blocks.Encoder(WIFI), blocks.AwgnChannel(0, WIFI.rate)
    faster, told = WIFI.replace(rate="3/4"), fg.sink(np.float32)
    top.connect(feed, encoder, gate, blocks.Mapper(), channel, fg.sink(np.complex64))
    top.connect(encoder, sent)
    top.connect((channel, 1), told)
    top.start()
    fg.post(feed, [fg.pdu(fg.random_bits(96))], done=False)
    wait_for(lambda: len(sent.data()) == WIFI.n and channel._coders)
    if not channel_first:
        encoder.set_code(faster)
    channel.set_rate(faster.rate, with_code=channel_first)
    gate.opened.set()
    wait_for(lambda: len(told.data()) == WIFI.n)
    encoder.set_code(faster)
    fg.post(feed, [fg.pdu(fg.random_bits(96))])
    fg.finish(top, start=False, seconds=20)
    assert told.data() == pytest.approx([WIFI.n / 96] * WIFI.n + [faster.n / 96] * faster.n)


def test_pdus_in_one_batch_keep_the_noise_of_their_own_rate():
    faster, channel = WIFI.replace(rate="3/4"), blocks.AwgnChannel(0, WIFI.rate, framing="pdu")
    symbols = np.ones(8, np.complex64)
    changed = make_pdu(symbols, code_change=mark(CodeChange(WIFI, faster)))
    out = fg.through_pdus([fg.pdu(symbols), changed, fg.pdu(symbols)], channel)
    expected = [1 / WIFI.rate, 1 / faster.rate, 1 / faster.rate]
    assert [meta["noise_variance"] for meta, _ in out] == pytest.approx(expected)
