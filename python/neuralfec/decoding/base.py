"""The base class of decoders."""

import functools
import inspect
from collections.abc import Iterable
from typing import Any, no_type_check

import numpy as np

from neuralfec.arrays import (
    Array,
    Bits,
    SoftBits,
    as_soft,
    like,
)
from neuralfec.codes import Code
from neuralfec.codes.base import checked_code
from neuralfec.decoding.placement import Method, Placed
from neuralfec.decoding.record import (
    Decoded,
    checked_bits,
    checked_record,
    checked_soft,
    erase_nan,
    hard_bits,
    is_array,
    wanted_fields,
)
from neuralfec.devices import exclusive
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import integer
from neuralfec.simd.threads import MAX_THREADS, available_cores

_BITS, _SOFT = frozenset({"bits"}), frozenset({"soft"})
_EXTRAS = frozenset({"prior", "want", "state"})
_METHODS = frozenset({"_decode", "_decode_soft", "_decode_full"})


class Decoder(Placed):
    """Turns the n soft bits of a frame into its k data bits.

    A subclass implements any of `_decode`, `_decode_soft` and `_decode_full`, and gets the rest.
    They receive at least one frame, as (frames, n) float32 without NaN, which they must not
    change. They may return NumPy arrays or tensors, and `_decode` bits or logits.

    Args:
        device: "auto", "cpu", "cuda[:n]" or "mps". See `device_for`.
        threads: the most cores that one call uses; 0 means all.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        """A class that decodes in its own way does not inherit its parent's gradients."""
        super().__init_subclass__(**options)
        if "has_gradients" not in vars(cls) and not _METHODS.isdisjoint(vars(cls)):
            cls.has_gradients = False

    def __init__(self, code: Code, device: str = "auto", threads: int = 0) -> None:
        if not any(map(self._has, _METHODS)):
            raise ConfigError(
                f"{type(self).__name__} must implement _decode, _decode_soft or _decode_full"
            )
        super().__init__(checked_code(code), device)
        self.threads = integer("threads", threads, 0, MAX_THREADS) or available_cores()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.code!r}, device={self.device!r})"

    @property
    def has_soft_output(self) -> bool:
        """Whether `decode_soft` works. Set it to False if `_decode_full` gives no soft bits."""
        return self._has("_decode_soft") or self._has("_decode_full")

    @property
    def has_extrinsics(self) -> bool:
        """Whether `decode_full` gives them. Set it to False if `_decode_full` gives none."""
        return _full_method(type(self)) is not Decoder._decode_full

    @property
    def takes_prior(self) -> bool:
        """Whether `decode_full` can use a prior."""
        return "prior" in _extras(_full_method(type(self)))

    def decode(self, llr: SoftBits) -> Bits:
        """Decode (frames, n) soft bits, log P(1)/P(0), to (frames, k) uint8 bits.

        0 is an erasure, ±inf a certain bit, and NaN an erasure that is warned of once.
        """
        worker = self._sized_for(llr)
        if worker._unchecked and not worker.takes_tensors and isinstance(llr, np.ndarray):
            frames, single = as_soft("llr", llr, self.code.n)
            if len(frames):  # One frame takes so little time that `_run` would show in it.
                bits = worker._decode(worker._screen(frames))
                return bits[0] if single else bits
        return worker._run(lambda frames: Decoded(bits=worker._bits(frames)), llr).bits

    def decode_soft(self, llr: SoftBits) -> SoftBits:
        """Decode (frames, n) soft bits to (frames, k) float32 soft data bits."""
        if not self.has_soft_output:
            raise self._no_soft_output()
        worker = self._worker_for(llr)
        return worker._run(lambda frames: Decoded(soft=worker._soft(frames)), llr).soft

    def decode_full(
        self,
        llr: SoftBits,
        prior: SoftBits | None = None,
        *,
        want: Iterable[str] | None = None,
        state: Any = None,
    ) -> Decoded:
        """Decode (frames, n) soft bits to all that the algorithm can tell.

        Args:
            prior: (frames, k) soft data bits that are known from elsewhere.
            want: the fields to fill, such as ("bits", "ok"); fewer save work. By default all.
            state: the `state` of an earlier result for these frames, to go on from there.
        """
        fields = wanted_fields(want)
        if prior is not None and not self.takes_prior:
            raise ConfigError(
                f"{type(self).__name__} cannot use a prior; leave it out, or use a decoder such "
                "as bcjr or turbo"
            )
        if state is not None and "state" not in _extras(_full_method(type(self))):
            raise ConfigError(f"{type(self).__name__} keeps no state; leave state out")
        if prior is not None:
            with exclusive(getattr(prior, "device", "cpu")):
                prior = erase_nan(as_soft("prior", prior, self.code.k)[0])
        if is_array(state) and np.ndim(llr) == 1:
            state = state[None]
        rows = {name: x for name, x in (("prior", prior), ("state", state)) if x is not None}
        worker = self._worker_for(llr, *rows.values())
        return worker._run(
            functools.partial(worker._full, _full_method(type(self)), fields), llr, **rows
        )

    def _decode(self, llr: Array) -> Array:
        if self._has("_decode_soft"):
            return hard_bits(self._soft(llr))
        return self._full(type(self)._decode_full, _BITS, llr).bits

    def _decode_soft(self, llr: Array) -> Array:
        soft = self._full(type(self)._decode_full, _SOFT, llr).soft
        if soft is None:
            raise self._no_soft_output()
        return soft

    @no_type_check  # A subclass chooses its arguments.
    def _decode_full(self, llr: Array, *, want: frozenset[str]) -> Decoded:
        """A subclass names those of the arguments `prior`, `want` and `state` that it uses.

        It may fill more fields than are wanted, and may leave `bits` to the signs of `soft`, and
        `ok` to the code's CRC.
        """
        if "soft" in want and self.has_soft_output:
            own_bits = "bits" in want and self._has("_decode") and not self._unchecked
            return Decoded(self._bits(llr) if own_bits else None, self._soft(llr))
        return Decoded(self._bits(llr))

    def _has(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Decoder, method)

    def _bits(self, llr: Array) -> Array:
        if self._unchecked:
            return self._decode(llr)
        source = f"{type(self).__name__}._decode"
        return checked_bits(source, self._decode(llr), (len(llr), self.code.k))

    def _soft(self, llr: Array) -> Array:
        source = f"{type(self).__name__}._decode_soft"
        return checked_soft(source, self._decode_soft(llr), (len(llr), self.code.k))

    def _full(
        self,
        method: Method,
        want: frozenset[str],
        llr: Array,
        prior: Array = None,
        state: Any = None,
    ) -> Decoded:
        """Call a `_decode_full` with the arguments that it takes, and complete what it returns."""
        needed = want | _BITS if "ok" in want else want
        offered = {"prior": prior, "want": needed, "state": state}
        source = f"{type(self).__name__}._decode_full"
        found = method(self, llr, **{name: offered[name] for name in _extras(method)})
        if not self._unchecked:
            found = checked_record(source, found, len(llr), self.code)
        bits, ok = found.bits, found.ok
        if bits is None and "bits" in needed:
            if found.soft is None:
                raise InputError(f"{source} returned neither bits nor soft bits")
            bits = hard_bits(found.soft)
        if ok is None and "ok" in want:
            ok = self.code.verdict(like(bits, llr), llr)
        values = zip(Decoded._fields, (bits, *found[1:3], ok, *found[4:]), strict=True)
        return Decoded(*[value if name in want else None for name, value in values])

    def _no_soft_output(self) -> ConfigError:
        return ConfigError(
            f"{type(self).__name__} has no soft output; use decode(), or a decoder such as bcjr"
        )


def _full_method(decoder: type[Decoder]) -> Method:
    """The class's `_decode_full`, unless it would pass over a subclass's other two methods."""
    latest = next(
        parent for parent in decoder.__mro__ if not vars(parent).keys().isdisjoint(_METHODS)
    )
    return vars(latest).get("_decode_full", Decoder._decode_full)  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=256)
def _extras(method: Method) -> frozenset[str]:
    """Which of prior, want and state a `_decode_full` takes."""
    parameters = inspect.signature(method).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return _EXTRAS if takes_any else _EXTRAS & parameters.keys()
