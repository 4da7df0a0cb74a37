"""A checkpoint tells users' parts apart, and knows the same part again."""

import functools

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.simulation import Scenario
from neuralfec.simulation.fingerprint import fingerprint

CODE = nf.WifiCode(24)


def cell(text, value):
    """Define `part` as a notebook does, with VALUE in its text."""
    names = {"__name__": "__main__", "np": np, "nf": nf, "torch": torch, "functools": functools}
    exec(text.replace("VALUE", repr(value)), found := {"CODE": CODE, **names})
    return found["part"]


DECODERS = {
    "body": "def part(x): return x[:, :24] * VALUE",
    "default": "def part(x, s=VALUE): return x[:, :24] * s",
    "closure": "part = (lambda s: lambda x: x[:, :24] * s)(VALUE)",
    "global array": "S = np.full(24, VALUE)\ndef part(x): return x[:, :24] * S",
    "helper": "def h(x): return x * VALUE\ndef part(x): return h(x[:, :24])",
    "dictionary": "S = {'at': VALUE}\ndef part(x): return x[:, S['at']:][:, :24]",
    "partial": "part = functools.partial(lambda x, s: x[:, :24] * s, s=VALUE)",
    "ours": "part = nf.decoder('viterbi', CODE, traceback=6 * VALUE).decode",
    "weights": "part = torch.nn.Linear(60, 24, False)\n"
    "part.weight.data[:] = VALUE * torch.eye(24, 60)",
    "object": "class P:\n def __call__(self, x): return x[:, self.at:][:, :24]\n"
    "part = P(); part.at = VALUE",
    "class": "class P(nf.Decoder):\n def _decode(self, x): return x[:, :24] * VALUE\n"
    "part = P(CODE)",
    "option": "class P(nf.Decoder):\n"
    " def __init__(self, code, s): super().__init__(code); self.s = s\n"
    " def _decode(self, x): return x[:, :24] * self.s\npart = P(CODE, VALUE)",
    "registered": "part = 'mine'; nf.register_decoder(part, lambda x: x[:, :24] * VALUE)",
}  # fmt: skip


def assert_told_apart(make):
    first, other, again = (fingerprint(make(value), "cpu") for value in (2, 3, 2))
    assert first == again != other


@pytest.mark.parametrize("text", DECODERS.values(), ids=DECODERS)
def test_decoders(text):
    assert_told_apart(lambda value: Scenario(CODE, None, [cell(text, value)], 1))


def test_codes():
    text = (
        "class part(nf.Code):\n def __init__(self, k): super().__init__(k, k, None, {'k': k})\n"
        " def _encode_mother(self, bits): return np.roll(bits, VALUE, 1)"
    )
    nf.register_decoder("sign", lambda x: x)
    assert_told_apart(lambda v: Scenario(nf.register_code("c", cell(text, v))(8), None, "sign", 1))


LINKS = {
    "subclass": "class L(nf.Link):\n def receive(self, r): return VALUE * super().receive(r)\n"
    "part = L()",
    "channel": "class C(nf.link.Channel):\n def add_noise(self, x, v, rng): return VALUE * x\n"
    "nf.register_channel('c', C); part = nf.Link(channel='c')",
    "estimator": "class E(nf.link.Estimator):\n def estimate(self, o): return VALUE\n"
    "nf.register_estimator('e', E); part = nf.Link(channel='mimo', csi='e')",
    "detector object": "class D(nf.link.Detector):\n def __init__(self, s): self.s = s\n"
    " def equalise(self, y, e): return y, self.s\n"
    "part = nf.Link(channel='mimo', detector=D(VALUE))",
}  # fmt: skip


@pytest.mark.parametrize("text", LINKS.values(), ids=LINKS)
def test_links(text):
    assert_told_apart(lambda value: Scenario(CODE, cell(text, value), "viterbi", 1))


def test_a_tally_is_no_setting_and_is_left_alone():
    calls, total = [], 0

    def counting(llr):
        nonlocal total
        total += 1
        calls.append(len(llr))
        return llr[:, :24]

    before = fingerprint(Scenario(CODE, None, counting, 1), "cpu")
    counting(np.zeros((1, 60)))
    assert fingerprint(Scenario(CODE, None, counting, 1), "cpu") == before
    assert (calls, total) == ([1], 1)
