"""The standards' parts still give the output that was verified, also where no vectors are at hand.

The digests are of our own output for seeded input. `support/known_answers.py` recorded them in a
run in which the tests against others' vectors and the standards' formulas all passed, and none
was skipped. So they show that nothing has changed since; that it is right, those tests show.
"""

import json

import pytest

from support.known_answers import FAMILIES, RECORD, digest

RECORDED = json.loads(RECORD.read_text())


@pytest.mark.parametrize("family", sorted({*FAMILIES, *RECORDED}))
def test_the_output_is_the_one_that_was_verified(family):
    assert digest(FAMILIES[family]()) == RECORDED[family]
