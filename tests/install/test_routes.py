"""The wheel and CMake routes, from end to end. They download packages."""

import shutil
import subprocess
import sys

import pytest


@pytest.mark.parametrize("route", ["wheel", "cmake"])
def test_route_ends_with_an_example_decoding(root, route):
    if route == "cmake" and not (shutil.which("cmake") and shutil.which("make")):
        pytest.skip("cmake or make is not installed")
    command = [sys.executable, root / "scripts" / "check_install.py", route]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == f"{route}: ok\n", done.stderr
