"""Model files: safetensors weights with a card in the header. No pickle, and no torch."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import safetensors
import safetensors.numpy

from neuralfec.errors import ConfigError, InputError
from neuralfec.neural.card import MAX_CARD_CHARACTERS, ModelCard, mismatch
from neuralfec.options import choice
from neuralfec.outputs import write_atomically
from neuralfec.resources import data_dir

if TYPE_CHECKING:
    from neuralfec.codes import Code

SUFFIX = ".safetensors"
_CARD_KEY = "neuralfec.card"
DIGEST_KEY = "neuralfec.sha256"

Weights = dict[str, np.ndarray]


def save_model(path: str | Path, card: ModelCard, weights: Mapping[str, np.ndarray]) -> None:
    """Write a model file atomically."""
    arrays = {name: np.array(value, order="C") for name, value in weights.items()}
    text = json.dumps(card.to_dict())
    header = {_CARD_KEY: text, DIGEST_KEY: digest(text, arrays)}
    write_atomically(Path(path), safetensors.numpy.save(arrays, header))


def digest(text: str, arrays: Mapping[str, np.ndarray]) -> str:
    """The SHA-256 of a header's text, and of each array's name, type, shape and values."""
    total = hashlib.sha256(text.encode())
    for name, value in sorted(arrays.items()):
        total.update(json.dumps([name, value.dtype.name, value.shape]).encode())
        total.update(value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes())
    return total.hexdigest()


def check_digest(file: Any, key: str, arrays: Mapping[str, np.ndarray]) -> None:
    """Refuse an open file whose digest is not that of `arrays` and its text under `key`."""
    header = file.metadata()
    if DIGEST_KEY in header and header[DIGEST_KEY] != digest(header[key], arrays):
        raise InputError("it is damaged: what it holds does not match its digest")


def read_card(path: str | Path) -> ModelCard:
    """The card of a model file, without its weights."""
    with open_tensors(path, "model") as file:
        return _card_in(file)


def read_model(path: str | Path) -> tuple[ModelCard, Weights]:
    """The card and the weights of a model file; `InputError` says why a file is refused."""
    with open_tensors(path, "model") as file:
        card = _card_in(file)
        names = file.keys()
        weights = {name: file.get_tensor(name) for name in names}
        for name, value in weights.items():
            if not np.isfinite(value).all():
                raise InputError(f"its weight {name!r} is not finite")
        check_digest(file, _CARD_KEY, weights)
    return card, weights


def shipped_models() -> dict[str, Path]:
    """The files of the models that come with the package, by name, in order."""
    return dict(sorted((path.stem, path) for path in data_dir("models").glob(f"*{SUFFIX}")))


def locate_model(model: str | Path) -> Path:
    """The file of a model, given as a shipped model's name or as a path."""
    text = os.fspath(model) if isinstance(model, Path) else str(model)
    path = Path(os.path.expanduser(text))
    if os.path.isfile(path):
        return path
    if path.suffix == SUFFIX or len(path.parts) > 1:
        raise ConfigError(f"model={text!r} is not a file")
    shipped = shipped_models()
    return shipped[choice("model", text, list(shipped))]


def load_model(
    architecture: str, code: Code | None, model: str | Path | None = None
) -> tuple[ModelCard, Weights]:
    """Read a model of `architecture` that serves `code` (any code, if that is None).

    `model` is a shipped model's name or a path. Without it, the first shipped model that fits is
    taken. A model of another architecture, or for another code, is refused with the reason.
    """
    path = _default_model(architecture, code) if model is None else locate_model(model)
    card, weights = read_model(path)
    reason = _unfit(card, architecture, code)
    if reason:
        raise ConfigError(f"model {str(model)!r} does not fit: {reason}")
    return card, weights


def find_model(architecture: str, code: Code | None) -> Path | None:
    """The first shipped model of `architecture` that serves `code`, if there is one."""
    paths = shipped_models().values()
    return next((path for path in paths if not _unfit(read_card(path), architecture, code)), None)


@contextmanager
def open_tensors(path: str | Path, what: str, framework: str = "numpy") -> Iterator[Any]:
    """Open a safetensors file; any fault in it becomes an `InputError` that names the file."""
    try:
        with safetensors.safe_open(os.fspath(path), framework) as file:
            yield file
    except InputError as error:
        raise InputError(f"{path} is not a usable {what}: {error}") from None
    except (safetensors.SafetensorError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{path} is not a usable {what}: it is truncated, damaged or not safetensors ({error})"
        ) from None


def _card_in(file: Any) -> ModelCard:
    text = (file.metadata() or {}).get(_CARD_KEY)
    if text is None:
        raise InputError("it has no model card")
    if len(text) > MAX_CARD_CHARACTERS:
        raise InputError(f"its card is longer than {MAX_CARD_CHARACTERS} characters")
    return ModelCard.from_json(text)


def _unfit(card: ModelCard, architecture: str, code: Code | None) -> str | None:
    reason = None if code is None else mismatch(card.code, code)
    if reason is None and card.architecture != architecture:
        return f"its architecture is {card.architecture!r}, not {architecture!r}"
    return reason


def _default_model(architecture: str, code: Code | None) -> Path:
    path = find_model(architecture, code)
    if path is not None:
        return path
    cards = [read_card(path) for path in shipped_models().values()]
    reasons = "".join(
        f" ({card.name}: {_unfit(card, architecture, code)})"
        for card in cards
        if card.architecture == architecture
    )
    raise ConfigError(
        f"no shipped {architecture} model serves this code{reasons}; "
        "make one with `neuralfec train` and pass its path as model="
    )
