# Numba fills in the first argument of an intrinsic, so it is not called as its signature says.
from typing import Any

def __getattr__(name: str) -> Any: ...
