"""The classical decoders on a GPU, where there is one."""

from collections.abc import Iterator
from typing import Any

from neuralfec import registry
from neuralfec.arrays import to_numpy, to_tensor
from neuralfec.bench.harness import Absent, Contender, where_installed
from neuralfec.bench.workload import Workload, turbo_workload, viterbi_workload
from neuralfec.devices import resolve_device

TITLE = "the GPU back ends, from soft bits on the device to bits on the host, by the clock"


def contenders() -> Iterator[Contender | Absent]:
    """Both decoders on each back end that the device has."""
    device = resolve_device("auto")
    if device == "cpu":
        yield Absent("GPU", "torch finds none here")
        return
    for decoder, work in (("viterbi", viterbi_workload(8192)), ("turbo", turbo_workload(1024))):
        for backend in ("triton", "torch") if device == "cuda" else ("torch",):
            options = {"device": device, "backend": backend}
            yield where_installed(f"{decoder}, {backend}", _on_device, work, decoder, options)


def _on_device(name: str, work: Workload, decoder: str, options: dict[str, Any]) -> Contender:
    decode = registry.decoder(decoder, work.code, **options).decode
    llr = to_tensor(work.llr, options["device"])
    return work.contender(name, lambda: to_numpy(decode(llr)), wall_clock=True)
