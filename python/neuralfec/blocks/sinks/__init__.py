"""Blocks that set one stream beside another: error counts, curves and recordings."""
