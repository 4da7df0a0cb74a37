"""Detectors: from received vectors and the channel to symbols or soft bits."""

from neuralfec.link.detectors.base import Detector, Feedback, check_demapper, equalised, soft_output

__all__ = ["Detector", "Feedback", "check_demapper", "equalised", "soft_output"]
