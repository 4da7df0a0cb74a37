"""Decoding polar codes: successive cancellation, with a list or with soft output."""
