"""GNU Radio blocks. Importing this package loads neither torch nor Numba."""
