"""The number types in which a network runs or is trained. Importing this loads no torch."""

from __future__ import annotations

from typing import Any

from neuralfec.options import choice

_TORCH_TYPES = {"fp32": "float32", "fp16": "float16", "bf16": "bfloat16"}


def precision_name(precision: object) -> str:
    """Check the option `precision`."""
    return choice("precision", precision, list(_TORCH_TYPES))


def torch_type(precision: object) -> Any:
    """The torch dtype that the option `precision` names."""
    import torch

    return getattr(torch, _TORCH_TYPES[precision_name(precision)])


def cpu_emulates(precision: str) -> bool:
    """Whether torch says that this CPU lacks the instructions for "fp16" or "bf16"."""
    import torch

    try:
        return not getattr(torch.ops.mkldnn, f"_is_mkldnn_{precision}_supported")()
    except (AttributeError, RuntimeError):
        return False
