"""The whole 4×4 link, from random bits to error counts."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.bench.harness import YARDSTICK, Absent, Contender, where_installed
from neuralfec.bench.peers import on_one_torch_thread
from neuralfec.bench.workload import for_these_vectors
from neuralfec.codes import WifiCode
from neuralfec.devices import resolve_device
from neuralfec.errors import require
from neuralfec.link import Link, MimoChannel, pilot_matrix
from neuralfec.simd.threads import available_cores
from neuralfec.simulation import Scenario, simulate
from neuralfec.simulation.batches import Batch, Trial

TITLE = "802.11 k=960, 16-QAM, 4x4, 3 taps, LS, MMSE, max-log, Viterbi, 14 dB: bits to error counts"

_CODE = WifiCode(960)
_LINK = Link("16qam", "mimo", csi="ls")
_EBN0_DB = 14.0
_SIONNA = "Sionna, the same link"
_TRANSMIT = "Link.transmit and Viterbi"
_VARIANTS = (
    *(("demapper", name) for name in ("exact", "distance", "hard")),
    *(("detector", name) for name in ("zf", "mmse-paper")),
    ("subcarriers", 52),
)
_SIONNA_FRAMES = 512
_SWEEP_FRAMES = 1 << 16


def contenders() -> Iterator[Contender | Absent]:
    """Ours and Sionna on one core, then whole sweeps on more cores and on a GPU."""
    scenario = Scenario(
        _CODE, _LINK, "viterbi", _EBN0_DB, frame_errors=10**9, max_frames=_SWEEP_FRAMES
    )
    trial, batch = Trial(scenario, "cpu"), Batch(_EBN0_DB, 1 << 20, 2048, (0,))
    yield Contender(
        "neuralfec link",
        functools.partial(trial.run, batch),
        batch.frames * _CODE.k,
        lambda errors: (errors[0].frames, batch.frames),
        {YARDSTICK: 0.4, _SIONNA: 10},
    )
    yield where_installed(_SIONNA, _sionna)
    yield _from_python(_TRANSMIT, _LINK, for_these_vectors(0.5, 0.33))
    yield _from_python("the same, one frame a call", _LINK, {}, frames=1)
    for name, value in _VARIANTS:
        yield _from_python(f"{name}={value}", _LINK.replace(**{name: value}), {_TRANSMIT: 0.4})
    alone = "simulate, 1 core"
    yield _sweep(alone, scenario, "cpu", 1, {})
    for cores in sorted({min(2, available_cores()), available_cores()} - {1}):
        targets = {alone: 1.8} if cores == 2 else {}
        yield _sweep(f"simulate, {cores} cores", scenario, "cpu", cores, targets)
    if (device := resolve_device("auto")) != "cpu":
        yield _sweep(f"simulate, {device}", scenario, device, 1, {})


def _from_python(name: str, link: Link, targets: dict[str, float], frames: int = 512) -> Contender:
    bits = np.random.default_rng(0).integers(0, 2, (frames, _CODE.k), dtype=np.uint8)
    coded, rng = _CODE.encode(bits), np.random.default_rng(1)
    decoder = registry.decoder("viterbi", _CODE, device="cpu", threads=1)
    return Contender(
        name,
        lambda: decoder.decode(link.transmit(coded, _EBN0_DB, _CODE.rate, rng)),
        bits.size,
        lambda decoded: (int((decoded != bits).any(1).sum()), frames),
        targets,
    )


def _sweep(
    name: str, scenario: Scenario, device: str, workers: int, targets: dict[str, float]
) -> Contender:
    def run() -> tuple[int, int]:
        [point] = simulate(scenario, device=device, workers=workers).curves[0].points
        return point.frame_errors, point.frames

    return Contender(name, run, _SWEEP_FRAMES * _CODE.k, lambda counts: counts, targets, True)


def _sionna(name: str) -> Contender:
    phy, torch = require("sionna.phy", "this peer"), require("torch", "this peer")
    run = on_one_torch_thread(_SionnaLink(phy, torch).frame_errors)
    return Contender(name, run, _SIONNA_FRAMES * _CODE.k, lambda errors: (errors, _SIONNA_FRAMES))


class _SionnaLink:
    """Our link from Sionna's blocks, with plain matrix products for the taps and the pilots."""

    def __init__(self, phy: Any, torch: Any) -> None:
        phy.config.device, phy.config.seed = "cpu", 0
        self.phy, self.torch = phy, torch
        self.source = phy.mapping.BinarySource()
        self.encoder = phy.fec.conv.ConvEncoder(("1011011", "1111001"), terminate=True)
        self.decoder = phy.fec.conv.ViterbiDecoder(encoder=self.encoder)
        self.mapper = phy.mapping.Mapper("qam", 4)
        self.demapper = phy.mapping.Demapper("maxlog", "qam", 4)
        self.awgn = phy.channel.AWGN()
        self.vectors = _LINK.vectors(_CODE.n)
        self.order = torch.as_tensor(np.random.default_rng(0).permutation(_CODE.n))
        self.steering = torch.as_tensor(MimoChannel().steering(self.vectors))
        self.pilots = torch.as_tensor(pilot_matrix(4))
        self.variance = float(_LINK.noise_variance(_EBN0_DB, _CODE.rate))

    def frame_errors(self) -> int:
        bits = self.source([_SIONNA_FRAMES, _CODE.k])
        padding = (0, 16 * self.vectors - _CODE.n)
        coded = self.torch.nn.functional.pad(self.encoder(bits)[:, self.order], padding)
        soft = self._carry(self.mapper(coded).reshape(_SIONNA_FRAMES, self.vectors, 4, 1))
        decoded = self.decoder(soft[:, self.order.argsort()])
        return int((decoded != bits).any(1).sum())

    def _carry(self, symbols: Any) -> Any:
        taps = self.phy.utils.complex_normal([_SIONNA_FRAMES, 3, 16])
        channel = (self.steering @ taps).reshape(_SIONNA_FRAMES, self.vectors, 4, 4)
        received = self.awgn(channel @ symbols, self.variance)[..., 0]
        estimate = self.awgn(channel @ self.pilots, self.variance) @ (self.pilots.mH / 4)
        covariance = 2 * self.variance * self.torch.eye(4, dtype=estimate.dtype)
        equalised, spread = self.phy.mimo.lmmse_equalizer(received, estimate, covariance)
        return self.demapper(equalised.flatten(1), spread.flatten(1))
