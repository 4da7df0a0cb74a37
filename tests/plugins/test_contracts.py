"""Our parts and the example's keep the contracts, and each contract catches broken parts."""

import runpy

import numpy as np
import pytest

import neuralfec as nf
from neuralfec import link, registry, testing

CODES = {
    "rsc": {"k": 120, "rate": "4/5"},
    "scnc": {},
    "wifi-ldpc": {"n": 648},
    "ldpc": {"base_matrix": "0 1 2 4; 3 0 0 1", "lifting_size": 5},
    "dvb-rcs": {"k": 96},
    "convolutional": {"k": 9, "polynomials": "7,5"},
}


@pytest.mark.parametrize("name", nf.code_names())
def test_our_codes(name):
    testing.check_code(nf.code(name, **CODES.get(name, {"k": 120})))


@pytest.mark.parametrize(
    ("check", "name"),
    [
        *((testing.check_channel, name) for name in registry.CHANNELS if name != "measured"),
        *((testing.check_estimator, name) for name in registry.ESTIMATORS if name != "perfect"),
        *((testing.check_detector, name) for name in registry.DETECTORS),
    ],
)
def test_our_link(check, name):
    check(name)


def test_our_replay_of_measured_responses(tmp_path):
    np.save(tmp_path / "csi.npy", link.complex_normal((50, 1, 2, 2), 0).repeat(30, 1))
    testing.check_channel({"name": "measured", "file": str(tmp_path / "csi.npy")})


def test_the_example(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    assert "Every part" in capsys.readouterr().out


def spoilt(base, method, change):
    """A subclass in which `change(result, *arguments)` follows the method."""

    def run(self, *arguments):
        return change(getattr(base, method)(self, *arguments), *arguments)

    return type("Spoilt", (base,), {method: run})


def overwrite(result, given, *_):
    given[...] = 0
    return result


def unseeded(shape):
    return np.exp(2j * np.pi * np.random.default_rng().random(shape))


CODE_FAULTS = [
    (lambda out, bits: out[:, 1:], "shape"),
    (lambda out, bits: 2 * out, "uint8"),
    (lambda out, bits: out * (np.arange(24) % 8 > 0), "no effect"),
    (lambda out, bits: out ^ out[0], "itself|one frame"),
    (overwrite, "leave its input"),
]
DECODER_FAULTS = [
    (lambda out, llr: out._replace(soft=-out.soft), "positive for 1"),
    (lambda out, llr: out._replace(soft=llr[:, :8].clip(-9, 9)), "mend"),
    (lambda out, llr: out._replace(soft=out.soft + 0 * llr[:, :8]), "infinite"),
    (lambda out, llr: out._replace(extrinsic=out.extrinsic + llr.clip(-9, 9)), "own input"),
    (lambda out, llr: out._replace(extrinsic=-out.extrinsic), "extrinsics that are positive"),
    (overwrite, "leave its input"),
]


@pytest.mark.parametrize(("change", "message"), CODE_FAULTS)
def test_a_broken_code_is_caught(example, change, message):
    broken = spoilt(nf.load_plugin(example).RepetitionCode, "_encode_mother", change)
    with pytest.raises(testing.ContractError, match=message):
        testing.check_code(broken(8))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("change", "message"), DECODER_FAULTS)
def test_a_broken_decoder_is_caught(example, change, message):
    parts = nf.load_plugin(example)
    with pytest.raises(testing.ContractError, match=message):
        testing.check_decoder(
            spoilt(parts.SumDecoder, "_decode_full", change), parts.RepetitionCode(8)
        )


@pytest.mark.parametrize(
    ("part", "method", "change", "message"),
    [
        ("RicianChannel", "response", lambda h, *_: 2**0.5 * h, "unit mean power"),
        ("RicianChannel", "response", lambda h, *_: h * unseeded(h.shape), "generator"),
        ("RicianChannel", "add_noise", lambda y, x, *_: x + (y - x) * 2**0.5, "it adds 2|1.9"),
        ("AverageEstimator", "estimate", lambda e, _: e._replace(channel=-e.channel), "find"),
        ("AverageEstimator", "estimate", lambda e, _: e._replace(error=0.0), "error variance"),
        ("AverageEstimator", "estimate", lambda e, _: e._replace(variance=1.0), "the noise"),
        ("SearchDetector", "detect", lambda soft, *_: -soft, "positive for 1"),
        ("SearchDetector", "detect", lambda soft, *_: soft[..., ::-1], "order"),
        ("SearchDetector", "detect", lambda soft, *_: 8 * soft, "factor"),
        ("SearchDetector", "detect", lambda s, *a: s if a[3] is None else s + a[3], "own input"),
    ],
)
def test_a_broken_part_of_the_link_is_caught(example, part, method, change, message):
    broken = spoilt(getattr(nf.load_plugin(example), part), method, change)()
    with pytest.raises(testing.ContractError, match=message):
        if isinstance(broken, link.Channel):
            testing.check_channel(broken)
        elif isinstance(broken, link.Estimator):
            testing.check_estimator(broken, channel="rician")
        else:
            testing.check_detector(broken)


def test_a_code_whose_filler_comes_last_keeps_the_contract():
    class Padded(nf.Code):
        name = family = "padded"
        filler, filler_last = 3, True
        known_zeros = np.arange(13, 16)

        def __init__(self):
            super().__init__(16, 16, np.arange(13), {})

        def _encode_mother(self, bits):
            return bits * (np.arange(16) < 13)

    testing.check_code(Padded())
