"""Neural decoders, their model files and their training.

Importing this package, `card` or `models` does not load torch.
"""
