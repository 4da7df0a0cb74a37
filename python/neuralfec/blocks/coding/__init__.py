"""Blocks that encode, decode and count errors."""

from neuralfec.blocks.coding.fields import decoder_options

__all__ = ["decoder_options"]
