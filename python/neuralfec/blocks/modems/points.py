"""The check that blind blocks share."""

from __future__ import annotations

from typing import Any

from neuralfec.blocks.link.base import points_of
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.link import Constellation


def expect_points(signal: Signal, constellation: Constellation) -> None:
    """Refuse other points than were sent. Their labels do not matter to a blind block."""
    points, words = points_of(constellation)
    sent: Any = signal.facts["points"].value if "points" in signal.facts else points
    if set(sent) != set(points):
        signal.expect("points", points, words)
