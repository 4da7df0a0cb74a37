"""What the harnesses share: a scratch folder, a choice of target, and ways to change a document."""

import copy
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import atheris

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests" / "formats"
_SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(_SCRATCH.name)

_VALUES = (None, True, -1, 0, 1, 3, 1024, 10**400, 0.5, 1e300, float("nan"), "", "x", "\ud800")
_VALUES += ("\0", "1/0", [], [0], [[1]], [{}], {}, {"name": []})


class Target(NamedTuple):
    """A function of the fuzzer's bytes, and the inputs to start from."""

    run: Callable[[bytes], object]
    seeds: Sequence[bytes] = (bytes(32),)


def written(name: str, content: bytes) -> Path:
    """A scratch file with that content."""
    (FOLDER / name).write_bytes(content)
    return FOLDER / name


def altered(document: Any, data: bytes) -> Any:
    """A copy of nested dictionaries and lists, in which a few values are of any other kind."""
    provider, document = atheris.FuzzedDataProvider(data), copy.deepcopy(document)
    for _ in range(provider.ConsumeIntInRange(1, 3)):
        home, key = provider.PickValueInList(list(_places(document)))
        home[key] = copy.deepcopy(provider.PickValueInList(list(_VALUES)))
    return document


def _places(value: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


def fuzz(targets: Mapping[str, Target]) -> None:
    """Run the target that the first argument names. The other arguments are libFuzzer's."""
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        sys.exit(f"Name a target: {', '.join(targets)}")
    warnings.simplefilter("ignore")
    run, seeds = targets[sys.argv[1]]
    (FOLDER / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        written(f"corpus/{number}", seed)
    atheris.Setup([sys.argv[0], *sys.argv[2:], str(FOLDER / "corpus")], run)
    atheris.Fuzz()
