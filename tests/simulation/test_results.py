import csv
import json

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.simulation import Curve, Point, Result, plot

AWKWARD = ["=1+1", "@x", "+1", "-2", '$\\bad{$ "a", b', "_hidden", "<b>&"]


def point(ebn0_db, errors, k=1000):
    errors = np.asarray(errors)
    sums = (int(x.sum()) for x in (errors > 0, errors, errors**2))
    return Point(ebn0_db).add(len(errors), k, *sums)


def sample(labels=("viterbi",)):
    points = (point(1, [10, 10]), point(3, [1] + [0] * 9), point(4, [0] * 10))
    return Result("costs $5 or $x^$", {"seed": 0}, tuple(Curve(x, points) for x in labels))


def test_frame_interval_is_wilsons():
    assert point(0, [1] * 10 + [0] * 90).fer_interval == pytest.approx((0.05523, 0.17437), abs=1e-5)
    assert point(0, [0] * 1000).ber_interval == pytest.approx((0, 0.003827), abs=1e-6)


@pytest.mark.parametrize(("fer", "frames"), [(0.01, 500), (0.02, 3000), (1.0, 40)])
def test_bit_interval_covers_the_truth_when_errors_cluster(fer, frames):
    rng = np.random.default_rng(0)
    runs = (rng.random((500, frames)) < fer) * rng.geometric(1 / 20, (500, frames))
    intervals = np.array([point(0, errors).ber_interval for errors in runs])
    truth = fer * 20 / 1000
    assert 0.92 <= np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) <= 0.99


def test_ebn0_at_a_target_interpolates_and_never_extrapolates():
    curve = sample()["Viterbi"]
    assert curve.ebn0_at(1e-3) == pytest.approx(2)
    assert curve.ebn0_at(0.1, "fer") == pytest.approx(3)
    assert curve.ebn0_at(0.5) is None
    assert curve.ebn0_at(1e-5) is None


def test_json_round_trips(tmp_path):
    sample(AWKWARD).save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == sample(AWKWARD)


def test_a_version_1_result_opens(root):
    result = Result.load(root / "tests" / "formats" / "result-v1.json")
    assert [(p.ebn0_db, p.frames) for p in result["viterbi"].points] == [(1, 50), (2, 50)]
    assert result["viterbi"].points[0].ber > 1e-3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not a result"),
        ("[]", "not a result"),
        (json.dumps({"format": "neuralfec-result", "version": 2}), "upgrade"),
        (json.dumps({"format": "neuralfec-result", "version": 1}), "no 'curves'"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(nf.InputError, match=message):
        Result.load(tmp_path / "file")


@pytest.mark.parametrize(
    "damage",
    [{"frames": 0}, {"bits": -1}, {"bits": 10**400}, {"frame_errors": 0}, {"squared_errors": 1}],
    ids=lambda damage: next(iter(damage)),
)
def test_counts_that_no_frames_could_give_are_refused(tmp_path, damage):
    sample().save(tmp_path / "file")
    document = json.loads((tmp_path / "file").read_text())
    document["curves"][0]["points"][0] |= damage
    (tmp_path / "file").write_text(json.dumps(document))
    with pytest.raises(nf.InputError, match="counts at 1 dB contradict"):
        Result.load(tmp_path / "file")


def test_a_title_that_is_not_text_is_refused(tmp_path):
    Result(3, {}, ()).save(tmp_path / "file")
    with pytest.raises(nf.InputError, match="its title is 3"):
        Result.load(tmp_path / "file")


def test_frames_that_were_lost_whole_are_plotted_as_frame_errors():
    [axes] = plot([Curve("lossy", (Point(2.0, 10, 3, 7000),))], metric="fer").axes
    assert axes.lines[0].get_xydata().tolist() == [[2, 0.3]]
    assert axes.get_legend().get_texts()[0].get_text() == "lossy"


def test_labels_stay_text_in_csv(tmp_path):
    sample(AWKWARD).save(tmp_path / "result.CSV")
    with open(tmp_path / "result.CSV", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))[::3]
    assert [row["decoder"] for row in rows] == ["'" + x for x in AWKWARD[:4]] + AWKWARD[4:]
    assert {(row["bit_errors"], row["ber"], row["fer"]) for row in rows} == {("20", "0.01", "1.0")}


@pytest.mark.filterwarnings("error:::neuralfec", "error::UserWarning")
def test_labels_stay_text_in_plots(tmp_path):
    [axes] = plot(sample(AWKWARD), tmp_path / "plot.png").axes
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == AWKWARD
    assert axes.lines[0].get_xydata().tolist() == [[1, 1e-2], [3, 1e-4]]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_plot_without_errors_says_so(tmp_path):
    [axes] = plot([Curve("good", (point(4, [0]),))], tmp_path / "plot.svg", metric="FER").axes
    assert axes.get_legend().get_texts()[0].get_text() == "good (no errors)"
