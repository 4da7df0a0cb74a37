"""Translate the arguments of gr-fec's convolutional coders."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from neuralfec.codes import ConvolutionalCode
from neuralfec.errors import ConfigError
from neuralfec.options import choice, integer

#: The termination for each mode, in the order of gr-fec's enumeration.
_MODES = {
    "CC_STREAMING": "continuous",
    "CC_TERMINATED": "terminated",
    "CC_TRUNCATED": "truncated",
    "CC_TAILBITING": "tail-biting",
}


def code_from_gr_fec(
    frame_size: int,
    constraint_length: int = 7,
    polys: Sequence[int] = (79, 109),
    mode: Any = "CC_STREAMING",
    puncpat: str = "11",
) -> ConvolutionalCode:
    """The code that gr-fec's ``cc_encoder_make`` and ``extended_encoder`` make of these arguments.

    Args:
        frame_size: the data bits in a frame.
        constraint_length: gr-fec's k.
        polys: gr-fec's polynomials, whose lowest bit taps the input; a negative one inverts.
        mode: such as ``fec.CC_TERMINATED``, or its name.
        puncpat: the puncturing pattern, in which 1 keeps a bit.

    gr-fec's start state must be 0, and its byte padding off.
    """
    length = integer("constraint_length", constraint_length, 2, 15)
    if isinstance(polys, str) or not hasattr(polys, "__iter__"):
        raise ConfigError(f"polys={polys!r} must be a list of numbers, such as [79, 109]")
    taps = [integer("polys", poly, 1 - (1 << length), (1 << length) - 1) for poly in polys]
    if not isinstance(mode, str):
        mode = list(_MODES)[integer("mode", getattr(mode, "value", mode), 0, len(_MODES) - 1)]
    code = ConvolutionalCode(
        frame_size,
        [int(f"{abs(poly):0{length}b}"[::-1], 2) for poly in taps],
        termination=_MODES[choice("mode", mode, _MODES)],
        puncture=puncpat,
        constraint_length=length,
        inverted=[poly < 0 for poly in taps],
    )
    if not code.pattern.all() and code.mother_length % len(code.pattern):
        raise ConfigError(
            f"frame_size={frame_size} makes {code.mother_length} coded bits, which end inside "
            f"puncpat={puncpat!r}. gr-fec carries the pattern on into the next frame, so choose "
            "a frame that holds whole patterns"
        )
    return code
