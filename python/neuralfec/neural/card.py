"""The model card: what a trained network is, which codes it serves and how it was made."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from neuralfec.errors import InputError

if TYPE_CHECKING:
    from neuralfec.codes import Code
    from neuralfec.codes.convolutional.trellis import Trellis

CARD_VERSION = 1
MAX_CARD_CHARACTERS = 1 << 20
_KINDS = {"str": str, "int": int, "dict": dict, "list": list}


@dataclass(frozen=True)
class ModelCard:
    """The JSON document in a model file's header.

    Attributes:
        name: The model's name, which is also the stem of its file.
        architecture: The kind of network, as recipes name it.
        code: The entries of `describe_code` that a code must share for the model to serve it.
        network: The arguments that rebuild the network.
        initialisation: Where the weights started.
        recipe: The whole recipe that trained it.
        seed: The seed of every random draw in training.
        compute: What training cost: steps, CPU and wall seconds, device, processes.
        scores: The last validation, a record for each decoder and operating point.
    """

    name: str
    architecture: str
    code: dict[str, Any]
    network: dict[str, Any]
    initialisation: str = "random"
    recipe: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    compute: dict[str, Any] = field(default_factory=dict)
    scores: list[dict[str, Any]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The card as plain data, with its format version."""
        return {"version": CARD_VERSION, **asdict(self)}

    @classmethod
    def from_json(cls, text: str) -> ModelCard:
        """Parse a card, raising `InputError` with the reason if it is not a valid one."""
        data = parse_versioned("model card", text, CARD_VERSION)
        for entry in fields(cls):
            kind = _KINDS[str(entry.type).partition("[")[0]]
            if not isinstance(data.get(entry.name), kind):
                raise InputError(f"the model card has no {entry.name!r} of type {kind.__name__}")
        if not all(isinstance(score, dict) for score in data["scores"]):
            raise InputError("the model card's 'scores' is not a list of records")
        return cls(**{entry.name: data[entry.name] for entry in fields(cls)})


def mismatch(signature: dict[str, Any], code: Code) -> str | None:
    """Why a model whose card's `code` is `signature` cannot decode `code`; None if it can."""
    actual = describe_code(code)
    for key, wanted in signature.items():
        if actual.get(key) != wanted:
            return f"it is for {key} {wanted}, and this code has {key} {actual.get(key)}"
    return None


def parse_versioned(what: str, text: str, version: int) -> dict[str, Any]:
    """Parse a JSON object whose "version" must be `version`."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the {what} is not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"the {what} is not a JSON object")
    if data.get("version") != version:
        raise InputError(
            f"the {what} has version {data.get('version')!r:.40}; "
            f"this release reads version {version}"
        )
    return data


def describe_code(code: Code) -> dict[str, Any]:
    """The properties of a code that a model can be tied to.

    These are `family`, `k`, `n` and `mother_length`; `trellis` and `termination` where the code
    has them; and the entries of its `spec()`.
    """
    described = json.loads(json.dumps(code.spec(), default=str))
    described.update(family=code.family, k=code.k, n=code.n, mother_length=code.mother_length)
    if hasattr(code, "termination"):
        described["termination"] = code.termination
    if hasattr(code, "trellis"):
        described["trellis"] = _describe_trellis(code.trellis)
    return dict(described)


def _describe_trellis(trellis: Trellis) -> str:
    """Octal polynomials, as in "133,171", "171,~133" (inverted) or "13,15/13" (recursive)."""
    digits = -(-trellis.constraint_length // 3)
    outputs = zip(trellis.inverted, trellis.polynomials, strict=True)
    text = ",".join("~" * inverted + f"{taps:0{digits}o}" for inverted, taps in outputs)
    return f"{text}/{trellis.feedback:o}" if trellis.recursive else text
