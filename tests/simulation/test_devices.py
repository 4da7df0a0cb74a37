import pytest

import neuralfec as nf
from neuralfec.link import Link
from neuralfec.simulation import Scenario, simulate
from neuralfec.simulation.batches import Batch, Trial

torch = pytest.importorskip("torch")

from support.fake_cuda import fake_cuda  # noqa: E402

LINK = Link(channel="mimo", csi="ls")


def test_torch_counts_agree_with_the_fused_kernel():
    scenario = Scenario(nf.WifiCode(24), LINK, "viterbi:backend=torch", 11)
    batch = Batch(11.0, 1 << 20, 3000, (0,))
    expected = Trial(Scenario(scenario.code, LINK, "viterbi", 11), "cpu").run(batch)[0]
    counts = Trial(scenario, "cpu", tensors=True).count(batch)
    assert isinstance(counts, torch.Tensor)
    assert expected[0] > 500
    assert counts[0, :2].tolist() == pytest.approx(expected[:2], rel=0.15)


@pytest.mark.parametrize(
    ("code", "decoder"),
    [
        (nf.WifiCode(6, "3/4"), "viterbi:backend=torch"),
        (nf.WifiCode(6), "bcjr:backend=torch:demapper=distance"),
        (nf.LteTurboCode(40, rate="1/2"), "turbo:backend=torch:iterations=1"),
    ],
)
def test_a_batch_stays_on_the_gpu_from_bits_to_counts(code, decoder):
    scenario = Scenario(code, LINK, decoder, 11)
    with fake_cuda() as cuda:
        counts = Trial(scenario, "cuda").count(Batch(11.0, 0, 8, (0,)))
    assert (counts.device, counts.shape) == (cuda, (1, 3))


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_a_sweep_on_a_gpu_agrees_with_the_cpu():
    scenario = Scenario(nf.WifiCode(960), LINK, "viterbi", 14, frame_errors=2000)
    gpu, cpu = (simulate(scenario, device=d).curves[0].points[0] for d in ("cuda", "cpu"))
    assert gpu.fer == pytest.approx(cpu.fer, rel=0.1)
