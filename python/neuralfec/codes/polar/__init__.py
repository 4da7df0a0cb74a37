"""The polar codes of 5G NR."""

from neuralfec.codes.polar.bch import BchFields, bch_fields, bch_payload
from neuralfec.codes.polar.nr import NrPolarCode

__all__ = ["BchFields", "NrPolarCode", "bch_fields", "bch_payload"]
