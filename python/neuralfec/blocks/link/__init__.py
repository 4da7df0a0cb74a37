"""Blocks for the stages of a link."""
