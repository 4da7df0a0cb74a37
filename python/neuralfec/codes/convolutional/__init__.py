"""Convolutional codes: any polynomials, and those of 802.11, CCSDS and LTE."""

from neuralfec.codes.convolutional.code import ConvolutionalCode, StreamEncoder

__all__ = ["ConvolutionalCode", "StreamEncoder"]
