"""What every decoder has in common."""

import warnings
from collections.abc import Callable

import numpy as np

from neuralfec.arrays import Array, as_soft, is_tensor, like, namespace, to_numpy, to_tensor
from neuralfec.codes import Code
from neuralfec.codes.base import checked_code
from neuralfec.devices import resolve_device
from neuralfec.errors import ConfigError, NeuralFecWarning


class Decoder:
    """Turns the n soft bits of a frame into its k data bits.

    A subclass implements `_decode`, `_decode_soft` or both. They receive at least one frame, as
    (frames, n) float32 without NaN, which they must not change.
    """

    takes_tensors = False
    """Whether the subclass wants a tensor on `device` in place of a NumPy array."""

    screens_nan = False
    """Whether the subclass treats NaN as an erasure itself, and calls `_warn_nan`."""

    def __init__(self, code: Code, device: str = "auto") -> None:
        self.code = checked_code(code)
        self.device = resolve_device(device)
        self._warned_of_nan = False

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.code!r}, device={self.device!r})"

    @property
    def has_soft_output(self) -> bool:
        """Whether `decode_soft` works."""
        return type(self)._decode_soft is not Decoder._decode_soft

    def decode(self, llr: Array) -> Array:
        """Decode (frames, n) soft bits, log P(1)/P(0), to (frames, k) uint8 bits.

        0 is an erasure, ±inf a certain bit, and NaN an erasure that is warned of once.
        """
        return self._run(self._decode, llr, np.uint8)

    def decode_soft(self, llr: Array) -> Array:
        """Decode (frames, n) soft bits to (frames, k) float32 soft data bits."""
        if not self.has_soft_output:
            raise ConfigError(
                f"{type(self).__name__} has no soft output; use decode(), or a decoder such as bcjr"
            )
        return self._run(self._decode_soft, llr, np.float32)

    def _decode(self, llr: Array) -> Array:
        ones = self._decode_soft(llr) > 0
        return ones.byte() if is_tensor(ones) else ones.view(np.uint8)

    def _decode_soft(self, llr: Array) -> Array:
        raise NotImplementedError

    def _warn_nan(self) -> None:
        if not self._warned_of_nan:
            self._warned_of_nan = True
            warnings.warn(
                "the soft bits hold NaN; each is taken as an erasure",
                NeuralFecWarning,
                stacklevel=2,
            )

    def _run(self, method: Callable[[Array], Array], llr: Array, dtype: type) -> Array:
        frames, single = as_soft("llr", llr, self.code.n)
        if len(frames) == 0:
            return like(np.empty((0, self.code.k), dtype), frames)
        if self.takes_tensors:
            decoded = self._run_on_device(method, frames)
        else:
            decoded = method(self._screen(to_numpy(frames)))
        decoded = like(decoded, frames)
        return decoded[0] if single else decoded

    def _run_on_device(self, method: Callable[[Array], Array], frames: Array) -> Array:
        """Run `method` on the device, halving the batch for as long as it does not fit."""
        import torch

        try:
            with torch.no_grad():
                return method(to_tensor(self._screen(frames), self.device))
        except RuntimeError as error:
            # The rows of a continuous code are one stream, which a cut would restart.
            whole = len(frames) == 1 or self.code.continuous
            if whole or "out of memory" not in str(error):
                raise
        half = len(frames) // 2
        return torch.cat([self._run_on_device(method, f) for f in (frames[:half], frames[half:])])

    def _screen(self, frames: Array) -> Array:
        """Replace NaN by 0. On a GPU that is done unseen, since looking would stall the device."""
        if self.screens_nan:
            return frames
        xp = namespace(frames)
        if xp is np or frames.device.type == "cpu":
            if not xp.isnan(frames.max()):
                return frames
            self._warn_nan()
        return xp.nan_to_num(frames, nan=0.0, posinf=np.inf, neginf=-np.inf)
