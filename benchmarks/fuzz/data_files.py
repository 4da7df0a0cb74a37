"""Fuzz the readers of matrices, measured channels, results and what training reads, with atheris.

    python benchmarks/fuzz/data_files.py TARGET -max_total_time=60

Without a TARGET it lists them. Those in "-values" keep the file's syntax and change its values.
A file must be usable, or be refused with a `NeuralFecError`. Anything else is a finding.
"""

import importlib.util
import io
import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import atheris
import numpy as np
import scipy.io
from harness import SAMPLES, Target, altered, fuzz, written

# Numba cannot compile instrumented functions, so only the readers are.
READERS = """
    options yamlfile codes.ldpc.alist codes.ldpc.checks link.channels.response_files
    link.channels.measured simulation.results simulation.journal simulation.counts
    simulation.scenario simulation.values neural.recording neural.training.recipe
"""
KERNELS = ("simd", "kernels", "classical", "codes.ldpc.encoder_kernel")
with atheris.instrument_imports(
    include=[f"neuralfec.{name}" for name in READERS.split()],
    exclude=[f"neuralfec.{name}" for name in KERNELS],
):
    import neuralfec as nf
    from neuralfec.codes.ldpc.alist import alist_text
    from neuralfec.link import MeasuredChannel
    from neuralfec.neural.recording import read_recording
    from neuralfec.neural.training.recipe import Recipe
    from neuralfec.simulation import Result, Scenario
    from neuralfec.simulation.journal import Journal
    from neuralfec.simulation.tally import Tally
    from neuralfec.yamlfile import load_yaml

MATRIX = nf.LdpcCode.from_base_matrix("0 1 0 -1; 2 0 0 0", 3)
RESPONSES = np.exp(1j * np.arange(24)).reshape(2, 3, 2, 2)
RESULT, CHECKPOINT, RECORDING = (
    (SAMPLES / name).read_bytes()
    for name in ("result-v1-link.json", "sweep-v1-link.jsonl", "recording-v1-codes.rec")
)
SCENARIO = Scenario.load(SAMPLES / "scenario-v1.yaml")
CODES = [frame.code.spec() for frame in read_recording(SAMPLES / "recording-v1-codes.rec")]


def alist(data: bytes) -> None:
    code = nf.LdpcCode.from_alist(written("x.alist", data), generator=len(data) % 4 == 0)
    assert nf.code(**code.spec()) == code


def measured(suffix: str, data: bytes) -> None:
    channel = MeasuredChannel(written(f"x.{suffix}", data))
    places = nf.Link(channel=channel).layout(4).places
    assert np.isfinite(channel.response(1, places, np.random.default_rng(0))).all()


def use(result: Result) -> None:
    result.table().encode(errors="backslashreplace")
    for curve in result.curves:
        curve.ebn0_at(0.3)
    for name in ("again.csv", "again.json"):
        result.save(written(name, b""))


def result(data: bytes) -> None:
    use(Result.load(written("x.json", data)))


def checkpoint(data: bytes) -> None:
    journal = Journal(written("x.jsonl", data), json.loads(CHECKPOINT.splitlines()[0])["sweep"])
    journal.close()
    tally = Tally(SCENARIO, 10.0)
    for batch, errors in journal.finished:
        tally.restore(batch, errors)
    for point in tally.points:
        assert 0 <= point.ber_interval[0] <= point.ber_interval[1] <= 1 and 0 <= point.fer <= 1


def checkpoint_values(data: bytes) -> None:
    header, *lines = map(json.loads, CHECKPOINT.splitlines())
    checkpoint("\n".join(map(json.dumps, [header, *altered(lines, data)])).encode())


def recording(data: bytes) -> None:
    read_recording(written("x.rec", data))


def recording_values(data: bytes) -> None:
    head = {"code": CODES[len(data) % len(CODES)], "interleaved": False, "unmatched": False}
    recording(b"neuralfec recording 1\n%s\n" % json.dumps(altered(head, data)).encode())


def recipe(data: bytes) -> None:
    Recipe.load(written("x.yaml", data)).shortened(1)


def scenario(data: bytes) -> None:
    Scenario.load(written("x.yaml", data)).spec()


def values_of(document: object, read: Callable[[bytes], None]) -> Target:
    return Target(lambda data: read(json.dumps(altered(document, data)).encode()))


def saved(write: Callable[[io.BytesIO], object]) -> bytes:
    write(stream := io.BytesIO())
    return stream.getvalue()


def hdf5(stream: io.BytesIO) -> None:
    import h5py

    with h5py.File(stream, "w", userblock_size=512) as root:
        root["h"] = np.rec.fromarrays([RESPONSES.T.real, RESPONSES.T.imag], names="real,imag")
    stream.seek(0)
    stream.write(b"MATLAB 7.3")


def refusing(run: Callable[[bytes], object], data: bytes) -> None:
    with suppress(nf.NeuralFecError):
        run(data)


ARCHIVES = [saved(partial(save, h=RESPONSES)) for save in (np.savez, np.savez_compressed)]
MATLAB = [
    saved(partial(scipy.io.savemat, mdict={"h": RESPONSES}, do_compression=packed))
    for packed in (False, True)
]
TARGETS = {
    "alist": Target(alist, [alist_text(MATRIX.checks).encode()]),
    "npy": Target(partial(measured, "npy"), [saved(partial(np.save, arr=RESPONSES))]),
    "npz": Target(partial(measured, "npz"), ARCHIVES),
    "mat": Target(partial(measured, "mat"), MATLAB),
    "result": Target(result, [RESULT]),
    "result-values": values_of(json.loads(RESULT), result),
    "checkpoint": Target(checkpoint, [CHECKPOINT]),
    "checkpoint-values": Target(checkpoint_values),
    "recording": Target(recording, [RECORDING]),
    "recording-values": Target(recording_values),
    "recipe": Target(recipe, [(SAMPLES / "recipe-v1.yaml").read_bytes()]),
    "recipe-values": values_of(load_yaml(SAMPLES / "recipe-v1.yaml"), recipe),
    "scenario-values": values_of(load_yaml(SAMPLES / "scenario-v1.yaml"), scenario),
}
if importlib.util.find_spec("h5py"):
    TARGETS["mat-7.3"] = Target(partial(measured, "mat"), [saved(hdf5)])

if __name__ == "__main__":
    fuzz({name: Target(partial(refusing, run), seeds) for name, (run, seeds) in TARGETS.items()})
