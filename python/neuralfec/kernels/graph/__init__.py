"""Kernels that pass messages on a Tanner graph."""
