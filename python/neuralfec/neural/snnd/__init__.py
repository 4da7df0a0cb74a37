"""The sequential neural network decoder (SNND) of Yu, for convolutional codes.

See "Sequential neural network decoder for convolutional code with large block sizes" (2020).
"""
