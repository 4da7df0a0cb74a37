"""Turbo codes: LTE with its transport blocks, DVB-RCS, and ARP-interleaved ones."""
