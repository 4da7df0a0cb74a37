"""Quick forms of benchmarks/reference_curves.py."""

import runpy
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="module")
def script(root):
    return SimpleNamespace(**runpy.run_path(str(root / "benchmarks" / "reference_curves.py")))


@pytest.mark.parametrize("which", range(3))
def test_turbo_is_within_a_tenth_of_a_db_of_the_published_curve(script, reference, which):
    curve = script.TURBO_CURVES[which]
    rows = list(script.turbo_offsets(reference, curve._replace(ebn0=curve.ebn0[:2]), 60))
    assert len(rows) == 2
    for _, point, offset in rows:
        assert point.frame_errors >= 60
        assert abs(offset) <= 0.1


@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4", "5/6"])
def test_viterbi_meets_the_union_bound(script, reference, rate):
    [(point, bound)] = script.viterbi_and_bound(reference, rate, script.BOUND_EBN0[rate][:1], 150)
    assert point.frame_errors >= 150
    assert script.meets(point, bound), (point, bound)


@pytest.mark.parametrize("which", range(4))
def test_ldpc_is_within_a_tenth_of_a_db_of_the_published_curve(root, reference, which):
    script = SimpleNamespace(**runpy.run_path(str(root / "benchmarks" / "ldpc_curves.py")))
    curve = script.CURVES[which]
    [(point, offset)] = script.offsets(reference, curve._replace(ebn0=curve.ebn0[:1]), 100)
    assert point.frame_errors >= 100
    assert abs(offset) <= 0.1
