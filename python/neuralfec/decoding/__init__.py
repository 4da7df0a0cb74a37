"""What every decoder has in common: its base class, and the record that it returns."""

from neuralfec.decoding.base import Decoder
from neuralfec.decoding.record import FIELDS, Decoded

__all__ = ["FIELDS", "Decoded", "Decoder"]
