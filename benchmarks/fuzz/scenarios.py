"""Fuzz the readers of scenarios, with atheris.

    python benchmarks/fuzz/scenarios.py -max_total_time=60

Each input is an example scenario with a few bytes or values changed. It must load, or be refused
with a `NeuralFecError`. Anything else is a finding.
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["neuralfec.options", "neuralfec.yamlfile"]):
    from neuralfec.errors import NeuralFecError
    from neuralfec.simulation import Scenario

FOLDER = Path(__file__).parents[2] / "examples" / "scenarios"
SAMPLES = [path.read_bytes() for path in sorted(FOLDER.glob("*.yaml"))]
VALUES = b"~ -1 0 1e400 nan 1/0 0x0 1:2:0 [] [[1]] {} {a:} [{}] *a !!x '' \"\\ud800\"".split()


def scenario_file(data: atheris.FuzzedDataProvider) -> bytes:
    content = data.PickValueInList(SAMPLES)
    for _ in range(data.ConsumeIntInRange(1, 3)):
        values = [found.span() for found in re.finditer(rb"(?<=: )[^,}\n]+", content)]
        start, end = data.PickValueInList(values or [(0, 0)])
        new = data.PickValueInList(VALUES) if data.ConsumeBool() else data.ConsumeBytes(4)
        content = content[:start] + new + content[end:]
    return content


def main(path: Path) -> None:
    def one_input(content: bytes) -> None:
        path.write_bytes(scenario_file(atheris.FuzzedDataProvider(content)))
        with contextlib.suppress(NeuralFecError):
            Scenario.load(path)

    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "scenario.yaml")
