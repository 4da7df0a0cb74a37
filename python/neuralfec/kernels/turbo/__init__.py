"""Kernels of the turbo decoders."""
