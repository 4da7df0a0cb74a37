"""Kernels of the 802.11 OFDM front end."""
