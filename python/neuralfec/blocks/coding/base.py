"""What the blocks share that hold a code with frames."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from neuralfec.blocks.coding.variants import CODE_SETTINGS, followed, framed_code, samples_of
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.changes import CHANGE_KEY, CodeChange, mark, marked
from neuralfec.blocks.runtime.cutting import Frames, Job
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Pmt, Setting
from neuralfec.blocks.runtime.rehearsal import announcing_compilation, rehearse
from neuralfec.codes import Code
from neuralfec.errors import ConfigError


class CodeBlock(FrameBlock):
    """A block whose code may change while it runs.

    Attributes:
        code: The code of the frames whose metadata does not say otherwise.
    """

    code: Code
    #: The block to use for a code without frames.
    _for_continuous: str
    _settings: tuple[str, ...] = CODE_SETTINGS
    _not_copied: tuple[str, ...] = ("_jobs", "_pace", "_engine", "code")

    def _job_of(self, code: Code, settings: Mapping[str, Setting], length: int | None) -> Job:
        """Hook: as `_make_job`, if the block's code were ``code``."""
        raise NotImplementedError

    def _checked(self, code: object) -> Code:
        """Hook: refuse a code that does not suit the block's other settings."""
        return framed_code(code, self._for_continuous)

    def _try_out(self, code: Code) -> None:
        """Hook: run the kernels that ``code`` needs, leaving the block as it is."""
        for variant in (code, *samples_of(code)):
            job = self._job_of(variant, {}, None)
            rehearse(job.run, self._ports[0], job.length)

    def set_code(self, code: Code) -> None:
        """Change the code at the next frame or, behind a running `Encoder`, where that does.

        A code that the block cannot use is logged, and the old one kept.
        """
        with self._keeping_old_settings():
            code = self._checked(code)
            with announcing_compilation(type(self).__name__):
                self._try_out(code)
            self._with_the_encoder(lambda: self._use(code))

    def _use(self, code: Code) -> None:
        with self._between_frames():
            self.code = code

    def _follow_code(self, change: CodeChange) -> None:
        if code := followed(self.code, change.old, change.new):
            self._use(self._checked(code))

    def _restate_change(self, frames: Frames, form: Callable[[Code], Code]) -> None:
        """Tell the blocks further on of a change of this code in the form that they receive."""

        def restated(value: Pmt) -> Pmt:
            change = marked(value)
            if change is None or change.new.unmatched() != self.code.unmatched():
                return value
            return mark(CodeChange(*map(form, change)))

        frames.tags = [
            tag._replace(value=restated(tag.value)) if tag.named(CHANGE_KEY) else tag
            for tag in frames.tags
        ]

    def _sending(self, signal: Signal, length: int, matched: str | None) -> Signal:
        """The signal with this block's frames, and what it has done about rate matching."""
        fixed = length if self._framing == "stream" else None
        signal = signal.stating(self, "frame", fixed, f"frames of {length} bits")
        return signal.stating(self, "matched", matched if self._matches else None)

    def _expect_frames(self, signal: Signal, length: int) -> None:
        if self._framing == "stream":
            signal.expect("frame", length, f"frames of {length} bits")

    def _refuse_twice(self, signal: Signal, action: str, receiver: str) -> None:
        fact = signal.facts.get("matched")
        if self._matches and fact and fact.value == action:
            raise ConfigError(
                f"rate matching is {action} twice, by {fact.author} and by this block; give the "
                f"{receiver} code.unmatched(), which in Companion is Separate block"
            )

    @property
    def _matches(self) -> bool:
        """Whether the code punctures or repeats."""
        return self.code.n != self.code.mother_length

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return self._job_of(self.code, settings, length)

    def _warm_up(self) -> None:
        self._try_out(self.code)
