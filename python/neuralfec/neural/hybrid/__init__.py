"""The hybrid decoder: a small network repairs the soft bits for a classical kernel."""
