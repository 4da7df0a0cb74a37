"""The Jacobian logarithm on vectors."""

from typing import Any, NamedTuple

import numpy as np

from neuralfec.simd.jit import inline
from neuralfec.simd.vector import convert, fma, is_float, maximum, minimum

#: In integers, log(1 + e^-d) is max(0, REACH - d) / 4, to within 0.08.
REACH = 2.5


class Merge(NamedTuple):
    """How two scores become one."""

    exact: bool
    reach: Any  #: `REACH` in the units of each lane, for int16.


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


@inline
def merged(a: Any, b: Any, merge: Merge) -> Any:
    """Return `max_star` of float32 or int16 scores."""
    if is_float(a) or not merge.exact:
        return max_star(a, b, merge.exact)
    larger = maximum(a, b)
    apart = convert(larger - minimum(a, b), np.uint16)
    near = maximum(convert(merge.reach, apart), apart) - apart
    return larger + convert(near >> 2, a)
