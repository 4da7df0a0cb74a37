"""Estimators: from received pilots to the channel."""

from neuralfec.link.estimators.base import Estimator, TrueChannel, estimated
from neuralfec.link.estimators.ls import ls_error_variance, ls_estimate

__all__ = ["Estimator", "TrueChannel", "estimated", "ls_error_variance", "ls_estimate"]
