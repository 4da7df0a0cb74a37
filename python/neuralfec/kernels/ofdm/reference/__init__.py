"""What the OFDM kernels compute, in plain float64 NumPy. Spectra here are (64,) complex."""
