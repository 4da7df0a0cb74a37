"""Kernels that walk the trellis of a convolutional code."""
