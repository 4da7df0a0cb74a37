"""Learned min-sum: trained weights and offsets for the checks of any LDPC code."""
