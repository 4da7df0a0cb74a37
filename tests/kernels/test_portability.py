"""The kernels give the same bits on other CPUs, and their disk cache survives rough handling."""

import json
import os
import platform
import subprocess
import sys

import pytest

from neuralfec.simd.jit import register_bytes
from support.kernel_digest import digests

on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="restricts x86 features")
SSE2 = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "+sse2"}
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2"}


def python(folder, *arguments, **variables):
    environment = {**os.environ, **variables}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@on_x86
def test_sse2_gives_the_same_bits_and_the_kernels_compile_for_aarch64(root, tmp_path):
    variables = SSE2 | {"NUMBA_CACHE_DIR": str(tmp_path)}
    report = python(root / "tests", "-m", "support.kernel_digest", "aarch64", **variables)
    assert report["register_bytes"] == 16
    assert report["digests"] == digests()
    assert all(0 < errors < 9 for _, errors in report["digests"].values())
    assert len(report["neon"]) == 6 and min(report["neon"].values()) > 100


@on_x86
def test_avx2_gives_the_same_bits(root):
    if register_bytes() < 64:
        pytest.skip("AVX2 is what the other tests run on, or is missing")
    report = python(root / "tests", "-m", "support.kernel_digest", **AVX2)
    assert report["register_bytes"] == 32
    assert report["digests"] == digests()


@pytest.fixture
def tiny(tmp_path):
    """Runs a small kernel with a helper in another file. Gives its result and its cache hits."""
    (tmp_path / "helper.py").write_text(
        "from neuralfec.simd.jit import inline\n@inline\ndef more(x): return x + 1\n"
    )
    (tmp_path / "main.py").write_text(
        "from helper import more\nfrom neuralfec.simd.jit import kernel\n"
        "@kernel\ndef f(x): return more(x)\nprint([f(1), len(f.stats.cache_hits)])\n"
    )
    fixed = {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
    return lambda **variables: python(tmp_path, "main.py", **fixed, **variables)


@on_x86
def test_each_cpu_has_its_own_cache(tiny):
    other = {"NUMBA_CPU_NAME": "k8", "NUMBA_CPU_FEATURES": ""}
    assert [tiny(), tiny(**other), tiny(), tiny(**other)] == [[2, 0], [2, 0], [2, 1], [2, 1]]


def test_a_changed_helper_or_a_damaged_cache_is_compiled_again(tiny, tmp_path):
    assert tiny() == [2, 0]
    helper = tmp_path / "helper.py"
    helper.write_text(helper.read_text().replace("+ 1", "+ 2"))
    assert tiny() == [3, 0]
    for file in (tmp_path / "__pycache__").iterdir():
        file.write_bytes(file.read_bytes()[:30])
    assert [tiny(), tiny()] == [[3, 0], [3, 1]]


def test_a_changed_constant_in_another_file_is_compiled_again(tiny, tmp_path):
    (tmp_path / "helper.py").write_text(
        "import settings\nfrom settings import STEP, TABLE\nfrom neuralfec.simd.jit import inline\n"
        "@inline\ndef more(x): return x + STEP + settings.MORE + TABLE[-1]\n"
    )
    for step, more, last in ((0, 0, 0), (1, 0, 0), (1, 2, 0), (1, 2, 4)):
        (tmp_path / "settings.py").write_text(
            f"import numpy\nSTEP, MORE = {step}, {more}\nTABLE = numpy.array([0] * 2000 + [{last}])"
        )
        assert tiny() == [1 + step + more + last, 0]


def test_an_entry_with_flipped_bytes_is_not_run(tiny, tmp_path):
    assert tiny() == [2, 0]
    (entry,) = (tmp_path / "__pycache__").glob("*.nbc")
    content = bytearray(entry.read_bytes())
    start = content.index(b"ELF") + 64 if b"ELF" in content else 200
    content[start : start + 64] = bytes(64)
    entry.write_bytes(content)
    assert [tiny(), tiny()] == [[2, 0], [2, 1]]


def test_a_read_only_install_caches_in_the_home_folder_or_not_at_all(tiny, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in the folder's place stops root too, as permissions would not.
    home = {"XDG_CACHE_HOME": str(tmp_path / "home"), "HOME": str(tmp_path / "home")}
    assert [tiny(**home), tiny(**home)] == [[2, 0], [2, 1]]
    assert tiny(XDG_CACHE_HOME=str(blocked), HOME=str(blocked)) == [2, 0]
