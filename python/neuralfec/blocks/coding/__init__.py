"""Blocks that encode, decode and count errors."""
