"""The learned receiver: expectation propagation, unfolded and trained through the decoder."""
