"""Kernels for several antennas: fading, estimation and detection."""
