"""The Convolutional Neural Engine of Yan and Dai, for convolutional and turbo codes.

Equation numbers are those of "Decoding for Punctured Convolutional and Turbo Codes: A Deep
Learning Solution for Protocols Compliance".
"""
