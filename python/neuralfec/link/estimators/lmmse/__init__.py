"""The linear MMSE estimator over frequency and time, which learns the channel's statistics.

Each antenna pair's response is a sum of paths: H(f, s) = Σ c[j, g] ψ_j(s) exp(-2πi f δ_g). The
delays δ lie on a grid twice as fine as the band resolves, and the ψ are the principal components
of Jakes' correlation over the frame's symbols. `plan` holds what follows from the layout,
`statistics` finds the paths' powers, the Doppler spread and the noise, and `fit` finds c.
On a GPU no size or branch follows from the values, since looking at them would stall it.
"""

from neuralfec.link.estimators.lmmse.estimator import LmmseEstimator

__all__ = ["LmmseEstimator"]
