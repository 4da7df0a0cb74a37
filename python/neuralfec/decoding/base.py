"""The base class of decoders."""

import copy
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, no_type_check

import numpy as np

from neuralfec.arrays import (
    Array,
    Bits,
    SoftBits,
    as_soft,
    is_tensor,
    like,
    namespace,
    to_numpy,
    to_tensor,
)
from neuralfec.codes import Code
from neuralfec.codes.base import checked_code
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
from neuralfec.decoding.watch import InputWatch
from neuralfec.devices import resolve_device
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import integer
from neuralfec.simd.threads import MAX_THREADS, available_cores
from neuralfec.torch_state import plain_torch

_BITS, _SOFT = frozenset({"bits"}), frozenset({"soft"})
_EXTRAS = frozenset({"prior", "want", "state"})
_METHODS = frozenset({"_decode", "_decode_soft", "_decode_full"})
_Method = Callable[..., Decoded]


class Decoder:
    """Turns the n soft bits of a frame into its k data bits.

    A subclass implements any of `_decode`, `_decode_soft` and `_decode_full`, and gets the rest.
    They receive at least one frame, as (frames, n) float32 without NaN, which they must not
    change. They may return NumPy arrays or tensors, and `_decode` bits or logits.

    Args:
        device: "auto", "cpu", "cuda[:n]" or "mps".
        threads: the most cores that one call uses; 0 means all.
    """

    takes_tensors = False
    """Whether the subclass wants a tensor on `device` in place of a NumPy array."""

    screens_nan = False
    """Whether the subclass treats NaN as an erasure itself, and calls `_warn_nan`."""

    has_gradients = False
    """Whether soft outputs keep the gradients of tensors that require them."""

    def __init__(self, code: Code, device: str = "auto", threads: int = 0) -> None:
        if not any(map(self._has, _METHODS)):
            raise ConfigError(
                f"{type(self).__name__} must implement _decode, _decode_soft or _decode_full"
            )
        self.code = checked_code(code)
        self.device = resolve_device(device)
        self.threads = integer("threads", threads, 0, MAX_THREADS) or available_cores()
        self._watch = InputWatch()
        # Tests vouch for these, whose whole call may take a few microseconds.
        self._unchecked = type(self).__module__.startswith("neuralfec.classical.")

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
        return self._run(lambda frames: Decoded(bits=self._bits(frames)), llr).bits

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

    _recording = False
    """Whether this is the copy that `_with_gradients` makes."""

    def _worker_for(self, *inputs: Any) -> "Decoder":
        wanted = [x for x in inputs if is_tensor(x) and x.requires_grad]
        if not (wanted and self.has_gradients and namespace(wanted[0]).is_grad_enabled()):
            return self
        return self if self._recording else self._with_gradients()

    def _with_gradients(self) -> "Decoder":
        """Return a copy that works on tensors, and lets torch record what it does."""
        twin = copy.copy(self)
        twin._recording = twin.takes_tensors = True
        twin.screens_nan = False
        return twin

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
        method: _Method,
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

    def _adopt(self, stage: "Decoder") -> "Decoder":
        """Make `stage` a part of this decoder, so that they give each warning once between them."""
        stage._share(self._watch)
        return stage

    def _share(self, watch: InputWatch) -> None:
        self._watch = watch

    def _warn_nan(self) -> None:
        self._watch.nan()

    def _run(self, method: _Method, llr: Array, **rows: Any) -> Decoded:
        """Run `method` on checked frames, and on the `rows` that go with them."""
        frames, single = as_soft("llr", llr, self.code.n)
        for name, value in rows.items():
            if is_array(value) and value.shape[:1] != frames.shape[:1]:
                raise InputError(
                    f"{name} has shape {tuple(value.shape)}; expected a row for each of the "
                    f"{len(frames)} frames of llr"
                )
        if len(frames) == 0:  # An erased frame shows which fields there are, and their shapes.
            erased = like(np.zeros((1, self.code.n), np.float32), frames)
            return self._run(method, erased).map(lambda x: x[:0])
        if self.takes_tensors:
            decoded = self._run_on_device(method, frames, rows)
        else:
            rows = {name: to_numpy(x) if is_tensor(x) else x for name, x in rows.items()}
            decoded = method(self._screen(to_numpy(frames)), **rows)
            if self._unchecked and not single and isinstance(frames, np.ndarray):
                return decoded
        if self._recording:  # The gradients of a prior need tensors too.
            frames = frames if is_tensor(frames) else to_tensor(frames, "cpu")
        else:
            decoded = decoded.map(lambda x: x.detach() if is_tensor(x) else x)
        return decoded.map(lambda x: like(x, frames)[0] if single else like(x, frames))

    def _run_on_device(self, method: _Method, frames: Array, rows: dict[str, Any]) -> Decoded:
        """Run `method` on the device, halving the batch for as long as it does not fit."""

        def each(change: Callable[[Array], Array]) -> dict[str, Any]:
            return {name: change(x) if is_array(x) else x for name, x in rows.items()}

        try:
            with plain_torch(self._recording):
                moved = each(lambda x: to_tensor(x, self.device))
                return method(to_tensor(self._screen(frames), self.device), **moved)
        except RuntimeError as error:
            # The rows of a continuous code are one stream, which a cut would restart.
            whole = len(frames) == 1 or self.code.continuous
            if whole or "out of memory" not in str(error):
                raise
        half = len(frames) // 2
        first = self._run_on_device(method, frames[:half], each(lambda x: x[:half]))
        second = self._run_on_device(method, frames[half:], each(lambda x: x[half:]))
        return Decoded.stack([first, second])

    def _screen(self, frames: Array) -> Array:
        """Replace NaN by 0. On a GPU that is done unseen, since looking would stall the device."""
        self._watch.look(frames)
        if self.screens_nan:
            return frames
        xp = namespace(frames)
        if xp is np or frames.device.type == "cpu":
            if not xp.isnan(frames.max()):
                return frames
            self._warn_nan()
        return erase_nan(frames)


def _full_method(decoder: type[Decoder]) -> _Method:
    """The class's `_decode_full`, unless it would pass over a subclass's other two methods."""
    latest = next(
        parent for parent in decoder.__mro__ if not vars(parent).keys().isdisjoint(_METHODS)
    )
    return vars(latest).get("_decode_full", Decoder._decode_full)  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=256)
def _extras(method: _Method) -> frozenset[str]:
    """Which of prior, want and state a `_decode_full` takes."""
    parameters = inspect.signature(method).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return _EXTRAS if takes_any else _EXTRAS & parameters.keys()
