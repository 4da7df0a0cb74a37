# Numba fills in the first argument of an intrinsic, so its Python signature is not how it is called.
from typing import Any

def __getattr__(name: str) -> Any: ...
