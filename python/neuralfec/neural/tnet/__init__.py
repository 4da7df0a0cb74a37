"""TNET, TNETQPSK and DTNET: bi-LSTM decoders of the LTE and DVB-RCS turbo codes, in one pass.

See Russeawon and Beeharry, "Artificial Intelligence-based Decoding Algorithms for Binary and
Duo-Binary Turbo Codes" (2025).
"""
