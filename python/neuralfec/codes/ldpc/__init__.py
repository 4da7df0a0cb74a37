"""LDPC codes: those of 5G NR and 802.11, and any other from its parity-check matrix."""
