"""The CNE's sparse kernel against the same network in stock torch."""

from collections.abc import Iterator

from neuralfec.bench.harness import Absent, Contender, where_installed
from neuralfec.bench.workload import Workload, make_workload
from neuralfec.codes import LteTurboCode, WifiCode

TITLE = "the shipped CNEs, 32 frames of k=480, one core"


def contenders() -> Iterator[Contender | Absent]:
    """For each code: the default decoder, and torch's own LSTM in fp32 and in bf16."""
    for code, ebn0_db in ((WifiCode(480), 2.5), (LteTurboCode(480), 1.0)):
        work, name = make_workload(code, 32, ebn0_db), f"neuralfec cne, {code.name}"
        stock = f"torch fp32, {code.name}"
        yield where_installed(name, _cne, work, {"targets": {stock: 3}})
        yield where_installed(stock, _cne, work, {"backend": "torch"})
        yield where_installed(f"torch bf16, {code.name}", _cne, work, {"precision": "bf16"})


def _cne(name: str, work: Workload, options: dict) -> Contender:
    return work.ours(name, "cne", **options)
