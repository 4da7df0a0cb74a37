"""A picture as raw pixels, and what each receiver of a contest made of them, side by side."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec.errors import InputError, require
from neuralfec.outputs import write_atomically
from neuralfec.simulation.contest import Contest, Score
from neuralfec.simulation.plots import image_format

# In pixels: a picture, the gap round it, a row's heading and a picture's caption.
_WIDTH, _HEIGHT, _GAP, _HEADING, _CAPTION = 400, 250, 12, 40, 70
_DPI = 100


def read_pixels(file: Path, name: str) -> np.ndarray:
    """The picture in `file`, which the user knows as `name`, in RGB bytes and cut to one size."""
    images, operations = (require(f"PIL.{part}", "a picture") for part in ("Image", "ImageOps"))
    try:
        with images.open(file) as image:
            upright = operations.exif_transpose(image).convert("RGB")
    except (OSError, ValueError, SyntaxError, images.DecompressionBombError) as error:
        raise InputError(f"{name} cannot be read as a picture, such as a PNG or a JPEG") from error
    return np.asarray(operations.fit(upright, (_WIDTH, _HEIGHT)))


def draw(rows: Sequence[tuple[Contest, Sequence[Score]]], path: Path) -> None:
    """Save a row for each contest, with every received pixel as one pixel of the image."""
    row_height = _HEADING + _HEIGHT + _CAPTION
    width = _GAP + (_WIDTH + _GAP) * max(len(scores) for _, scores in rows)
    height = row_height * len(rows)
    figure = require("matplotlib.figure", "a picture").Figure((width / _DPI, height / _DPI), _DPI)

    def write(x: int, y: int, text: str, **style: Any) -> None:
        figure.text(x / width, y / height, text, **style)

    for row, (contest, scores) in enumerate(rows):
        bottom = height - row * row_height - _HEADING - _HEIGHT
        heading = f"{contest.title}, Eb/N0 {contest.ebn0_db:g} dB"
        write(_GAP, bottom + _HEIGHT + 10, heading, size=13, weight="bold")
        for column, score in enumerate(scores):
            left = _GAP + column * (_WIDTH + _GAP)
            pixels = np.fromfile(score.received, np.uint8).reshape(_HEIGHT, _WIDTH, 3)
            figure.figimage(pixels, left, bottom, origin="upper")
            errors = f"{score.frame_errors:,} of {score.frames:,} frames wrong"
            write(left, bottom - 21, score.entrant.title, size=12, weight="bold")
            write(left, bottom - 40, score.entrant.method, size=11)
            write(left, bottom - 59, errors, size=11)
    image = io.BytesIO()
    with require("matplotlib", "a picture").rc_context({"savefig.bbox": None}):
        figure.savefig(image, format=image_format(path), dpi=_DPI)
    write_atomically(path, image.getvalue())
