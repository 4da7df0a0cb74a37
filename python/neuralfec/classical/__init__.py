"""Classical decoders: a code plus a kernel."""
