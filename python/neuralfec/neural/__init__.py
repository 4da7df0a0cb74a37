"""Neural decoders, their model files and their training.

Importing this package, `card` or `models` does not load torch.
"""

from neuralfec._moved import moved_attributes

__getattr__ = moved_attributes(__name__)
