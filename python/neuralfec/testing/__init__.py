"""Contract tests for a user's parts. The package's own parts pass the same ones.

Each is a plain function that returns None, or raises `ContractError` with the rule that the part
breaks. They need no test framework, and fit into any.
"""

from neuralfec.testing.coding import check_code, check_decoder
from neuralfec.testing.link import check_channel, check_detector, check_estimator
from neuralfec.testing.rules import ContractError

__all__ = [
    "ContractError",
    "check_channel",
    "check_code",
    "check_decoder",
    "check_detector",
    "check_estimator",
]
