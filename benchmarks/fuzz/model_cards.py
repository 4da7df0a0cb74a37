"""Fuzz model files and their cards, with atheris.

    python benchmarks/fuzz/model_cards.py -max_total_time=60

A file must be shown and loaded, or refused with a `NeuralFecError`. Anything else is a finding.
"""

import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np
import safetensors.numpy
import torch  # noqa: F401 (imported first, so that it is not instrumented)

with atheris.instrument_imports(include=["neuralfec"]):
    import neuralfec as nf
    from neuralfec.cli.models import command
    from neuralfec.neural.cne.decoder import CneDecoder
    from neuralfec.neural.models import read_model

SAMPLE = Path(__file__).parents[2] / "tests" / "formats" / "model-v1.safetensors"
CARD, WEIGHTS = read_model(SAMPLE)
CODE = nf.code(**CARD.recipe["code"])
VALUES = (None, True, -1, 0, 3, 1024, 10**40, 0.5, float("nan"), "", "rms", "\ud800", [], [{}], {})
TYPES = (np.float16, np.float64, np.int8, np.bool_, np.complex64)
Data = atheris.FuzzedDataProvider


def spliced(data: Data, content: bytes) -> bytes:
    """`content` with a few bytes replaced."""
    at = data.ConsumeIntInRange(0, len(content))
    return content[:at] + data.ConsumeBytes(4) + content[at + data.ConsumeIntInRange(0, 4) :]


def model_file(data: Data) -> bytes:
    """The sample, changed in its bytes, its card's text, one field, or one weight."""
    card, weights, kind = CARD.to_dict(), dict(WEIGHTS), data.ConsumeIntInRange(0, 4)
    if kind == 0:
        return spliced(data, SAMPLE.read_bytes())
    if kind == 1:
        name = data.PickValueInList(list(weights))
        weights[name] = weights[name].astype(data.PickValueInList(list(TYPES)))
    elif kind > 2:
        parts = [card, card["network"], card["code"], card["compute"], card["scores"][0]]
        part = data.PickValueInList(parts)
        part[data.PickValueInList([*part, "other"])] = data.PickValueInList(list(VALUES))
    text = json.dumps(card)
    if kind == 2:
        text = spliced(data, text.encode()).decode(errors="replace")
    return safetensors.numpy.save(weights, {"neuralfec.card": text})


def main(path: Path) -> None:
    def one_input(content: bytes) -> None:
        path.write_bytes(model_file(Data(content)))
        with contextlib.suppress(nf.NeuralFecError), contextlib.redirect_stdout(io.StringIO()):
            command.main([str(path)], standalone_mode=False)
            CneDecoder(CODE, model=path, backend="torch", threads=1).decode(np.ones(CODE.n))

    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "model.safetensors")
