"""What a receiver counts."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Statistics:
    """What a receiver has seen so far."""

    samples: int = 0
    not_finite: int = 0
    """Samples that were NaN or infinite, and were taken as zero."""
    triggers: int = 0
    """Stretches with the period of the short training field."""
    preambles: int = 0
    """Without those that only the second look finds."""
    bad_headers: int = 0
    unsupported: Counter[str] = field(default_factory=Counter)
    """Packets that were skipped, by the feature that they use."""
    cut_off: int = 0
    """Packets inside which the input ended."""
    good: int = 0
    bad: int = 0
    """Frames that failed the FCS."""
    rescued: int = 0
    """Those of the good frames that the first attempt had failed or missed."""

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(**{key: count + vars(other)[key] for key, count in vars(self).items()})

    def summary(self, sample_rate: float) -> str:
        """All of it in one line."""
        parts = [f"{self.good} frames passed the FCS", f"{self.bad} failed"]
        counts = {
            "of those that passed were rescued": self.rescued,
            "had a damaged header": self.bad_headers,
            "cut off by the end": self.cut_off,
            **{f"skipped ({feature})": count for feature, count in self.unsupported.items()},
            "samples were NaN or infinite": self.not_finite,
        }
        parts += [f"{count} {what}" for what, count in counts.items() if count]
        length = f"{self.samples / sample_rate:.6g} s at {sample_rate / 1e6:g} MS/s"
        return f"{self.samples} samples ({length}): {', '.join(parts)}"
