"""Serially concatenated neural codes (SCNC), after Clausius, Geiselhart and ten Brink.

Equation numbers are those of "Optimizing Serially Concatenated Neural Codes with Classical
Decoders" (2023).
"""
