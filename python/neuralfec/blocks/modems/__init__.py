"""Blocks that join a stock modem to a decoder."""
