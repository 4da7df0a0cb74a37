"""Write complex samples as a raw file, a SigMF recording or a pipe."""

import json
import os
from collections.abc import Iterable

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.captures import sigmf
from neuralfec.captures.encoding import RAW_FORMATS, Encoding
from neuralfec.captures.recording import warn
from neuralfec.errors import ConfigError
from neuralfec.outputs import STANDARD, StreamOutput, check_outputs, write_atomically

_CLIPPED = 1e-3  # of the values: more earns a warning


class CaptureWriter:
    """Checks the names when it is built, and opens nothing until `write`.

    A name that ends in .sigmf-meta or .sigmf-data gives both files. `format` is the type of the
    samples; by default it is the name's suffix, or cf32 for SigMF.
    """

    def __init__(
        self,
        path: str,
        format: str | None,
        sample_rate: float,
        frequency: float | None = None,
        description: str = "",
    ) -> None:
        described = path.lower().endswith((sigmf.META, sigmf.DATA))
        self._meta = sigmf.partner(path, sigmf.META) if described else None
        self._path = sigmf.partner(path, sigmf.DATA) if described else path
        self._encoding = _encoding(path, format or ("cf32" if described else None))
        self._rate, self._frequency, self._description = sample_rate, frequency, description
        check_outputs({"the output": self._path, "its metadata": self._meta})

    def write(self, pieces: Iterable[Samples]) -> None:
        """Write all pieces, each (n,) or (channels, n). Integers have a full scale of 1."""
        warned = False
        with StreamOutput(self._path) as output:
            for piece in pieces:
                first = not output.started
                data, clipped = _encode(piece.T, self._encoding)
                output.write(data)
                if first and self._meta is not None:
                    write_atomically(self._meta, self._metadata(len(np.atleast_2d(piece))))
                if clipped > _CLIPPED and not warned:
                    warned = True
                    warn(f"{clipped:.1%} of the values are clipped; lower the amplitude")

    def _metadata(self, channels: int) -> bytes:
        kind, width = self._encoding.kind, self._encoding.width
        order = "" if width == 1 else "_be" if self._encoding.order == ">" else "_le"
        head = {
            "core:version": "1.2.0",
            "core:datatype": f"c{kind}{8 * width}{order}",
            "core:sample_rate": self._rate,
            "core:num_channels": channels,
            "core:description": self._description,
        }
        tuning = {"core:frequency": self._frequency} if self._frequency else {}
        segments = [{"core:sample_start": 0, **tuning}]
        document = {"global": head, "captures": segments, "annotations": []}
        return f"{json.dumps(document, indent=2)}\n".encode()


def _encoding(path: str, format: str | None) -> Encoding:
    encoding = Encoding.named(format or os.path.splitext(path)[1][1:])
    allowed = ", ".join(RAW_FORMATS)
    if format is not None and (encoding is None or encoding.width == 3):
        raise ConfigError(
            f"--format {format} cannot be written; allowed: {allowed}. "
            f"For SigMF, end the name in {sigmf.META}"
        )
    if encoding is None or encoding.width == 3:
        name = "standard output" if path == STANDARD else path
        raise ConfigError(
            f"the format of {name} cannot be told from its name; give --format, one of {allowed}"
        )
    return encoding


def _encode(samples: Samples, encoding: Encoding) -> tuple[bytes, float]:
    """What `Encoding.decode` reads, and the share of the values that did not fit."""
    parts, clipped = np.ascontiguousarray(samples, np.complex64).view(np.float32), 0.0
    item = np.dtype(f"{encoding.order}{encoding.kind}{encoding.width}")
    if encoding.kind != "f":
        full, limits = 2.0 ** (8 * encoding.width - 1), np.iinfo(item)
        clipped = np.count_nonzero(np.abs(parts) > 1) / max(parts.size, 1)
        scaled = parts.astype(np.float64) * full + (full - 0.5) * (encoding.kind == "u")
        parts = np.rint(scaled).clip(limits.min, limits.max)
    return parts.astype(item).tobytes(), clipped
