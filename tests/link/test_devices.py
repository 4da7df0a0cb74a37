import numpy as np
import pytest

from neuralfec.link import DEMAPPERS, DETECTORS, Constellation, Link, MimoChannel, demap, detect

torch = pytest.importorskip("torch")

from support.fake_cuda import fake_cuda  # noqa: E402

DEVICES = ["cpu", *["cuda"] * torch.cuda.is_available()]
LINKS = [
    Link(),
    Link("bpsk", "bursts", labelling="lte", genie=True),
    Link("64qam", "rayleigh", csi="ls", demapper="exact", impulses=True),
    Link("qpsk", "mimo", antennas="3x2", detector="zf", clipping={"level_db": 3}),
    Link("16qam", "mimo", csi="ls", demapper="distance", subcarriers=8),
]


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("demapper", DEMAPPERS)
def test_receiver_stages_agree_with_numpy(device, detector, demapper):
    qam = Constellation("64qam", "lte")
    received, channel = MimoChannel(3, 4).fade(qam.points[:60].reshape(4, 5, 3), 1)
    expected = demap(*detect(received, channel, 0.05, detector), qam, demapper)
    tensors = (torch.tensor(x, device=device) for x in (received, channel))
    soft = demap(*detect(*tensors, 0.05, detector), qam, demapper)
    assert (soft.device.type, soft.dtype) == (device, torch.float32)
    np.testing.assert_allclose(soft.cpu(), expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("link", LINKS)
def test_error_rate_agrees_with_numpy_and_follows_the_seed(device, link):
    bits = np.random.default_rng(0).integers(0, 2, (3000, 101), dtype=np.uint8)
    expected = np.mean((link.transmit(bits, 1, 1, 1) > 0) != bits)
    tensor = torch.tensor(bits, device=device)
    soft = link.transmit(tensor, 1, 1, 1)
    assert ((soft > 0) != tensor).float().mean().item() == pytest.approx(expected, rel=0.06)
    assert torch.equal(soft, link.transmit(tensor, 1, 1, 1))


@pytest.mark.parametrize("link", LINKS)
def test_the_link_never_leaves_the_gpu(link):
    with fake_cuda() as cuda:
        bits = torch.zeros((3, 101), dtype=torch.uint8, device=cuda)
        for ebn0_db in (3.0, torch.ones(3, device=cuda)):
            soft = link.transmit(bits, ebn0_db, "1/2", 1)
            assert (soft.device, soft.shape, soft.dtype) == (cuda, (3, 101), torch.float32)


def test_fake_cuda_catches_stray_tensors_and_reads():
    with fake_cuda() as cuda:
        x = torch.zeros(3, device=cuda)
        with pytest.raises(RuntimeError, match="device"):
            x + torch.zeros(3)
        with pytest.raises(AssertionError, match="mixes"):
            x[:] = torch.zeros(3)
        with pytest.raises(RuntimeError):
            x.sum().item()
