"""Kernels between bits and symbols: mapping, noise and demapping."""
