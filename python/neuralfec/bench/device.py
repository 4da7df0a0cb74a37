"""The classical decoders on a GPU, where there is one."""

from collections.abc import Iterator
from typing import Any

from neuralfec import registry
from neuralfec.arrays import to_numpy, to_tensor
from neuralfec.bench.harness import Absent, Contender, where_installed
from neuralfec.bench.workload import Workload, turbo_workload, viterbi_workload
from neuralfec.devices import resolve_device
from neuralfec.errors import MissingDependencyError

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
    built: Any = registry.decoder(decoder, work.code, **options)
    llr = to_tensor(work.llr, options["device"])
    built.decode(llr[:1])
    if built.backend != options["backend"]:  # Its time would stand under the wrong name.
        raise MissingDependencyError("Triton does not work here; `neuralfec doctor --gpu` says why")
    return work.contender(name, lambda: to_numpy(built.decode(llr)), wall_clock=True)
