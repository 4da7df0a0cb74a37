"""What TS 36.211 to 36.213 fix of the downlink: sequences, places and codes, for both ends.

A subframe's grid is (symbols, 12 · prb), lowest subcarrier first and without the one at DC. A place
is an index into the flattened grid. Lists of places are in the order in which symbols are sent.
"""
