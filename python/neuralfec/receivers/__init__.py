"""Whole receive chains for real signals."""

from neuralfec._moved import moved_attributes

__getattr__ = moved_attributes(__name__)
