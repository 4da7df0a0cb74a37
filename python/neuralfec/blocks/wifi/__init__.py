"""Blocks that send and receive 802.11 packets."""
