"""The Jacobian logarithm on vectors."""

from typing import Any

from neuralfec.simd.jit import inline
from neuralfec.simd.vector import fma, maximum


@inline
def max_star(a: Any, b: Any, exact: bool) -> Any:
    """Return max(a, b), or if ``exact`` log(e^a + e^b) to within 0.0015.

    The term log(1 + e^-|a - b|) is a least-squares polynomial in max(0, 7 - |a - b|).
    """
    if not exact:
        return maximum(a, b)
    t = maximum(7 - abs(a - b), 0)
    series = fma(fma(fma(t, -1.23882203e-5, 3.24818348e-4), t, -2.27592962e-3), t, 7.67025919e-3)
    return fma(fma(fma(series, t, -1.07310935e-2), t, 7.47252609e-3), t, maximum(a, b))
