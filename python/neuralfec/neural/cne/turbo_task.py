"""Training the turbo CNE, end to end through its iterations."""

from __future__ import annotations

from neuralfec import registry
from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.neural.cne.networks import TurboCneNetwork
from neuralfec.neural.cne.task import CneTask
from neuralfec.neural.training.task import DecodeFunction


class TurboCneTask(CneTask):
    """The loss is on the output of the last iteration (Eq. 15)."""

    network_class = TurboCneNetwork
    family = "turbo"

    def rivals(self, code: Code) -> dict[str, DecodeFunction]:
        """The paper's baselines: unscaled max-log-MAP with 3 and with 6 iterations."""
        return {
            f"max-log x{count}": _turbo(code, iterations=count, scaling=1.0).decode
            for count in (3, 6)
        }

    def teacher(self, code: Code) -> Decoder:
        return _turbo(code, iterations=6, algorithm="log-map")


def _turbo(code: Code, **options: object) -> Decoder:
    return registry.decoder("turbo", code, early_stop=False, device="cpu", **options)


TASK = TurboCneTask
