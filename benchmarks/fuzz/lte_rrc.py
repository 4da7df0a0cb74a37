"""Fuzz the reader of LTE's system information, and what prints it, with atheris.

    python benchmarks/fuzz/lte_rrc.py -max_total_time=60

Any bytes may pass a CRC. Every exception is a finding.
"""

import json
import sys

import atheris
import numpy as np

with atheris.instrument_imports(include=["neuralfec.receivers.lte.rrc"]):
    from neuralfec.receivers.lte import SystemInformation, rrc
    from neuralfec.receivers.lte.json_lines import json_lines
    from neuralfec.receivers.lte.table import message_line

WHERE = {"pci": 1, "duplex": "fdd", "sample_offset": 0, "time": 0.0, "frame": 0, "subframe": 5}
HOW = {"timestamp_ns": None, "frequency": None, "sinr_db": 0.0, "combined": 1, "dci": "1A", "rv": 0}


def one_input(payload: bytes) -> None:
    if sib1 := rrc.read_sib1(payload):
        assert rrc.first_sib_type(payload) == 1 and 1 <= sib1.band <= 256
    for kind in ("sib1", "si"):
        message = SystemInformation(
            type=kind, payload=payload, symbols=np.zeros(0), distributed=False, **WHERE, **HOW
        )
        assert json.loads(next(json_lines([message], {})))["payload"] == payload.hex()
        message_line(message)


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
