"""Install the project by each route, outside the checkout, and use it as a new user would.

    python scripts/check_install.py [ROUTE...]

Every route runs a simulation and the receivers. One with GNU Radio must also leave its NumPy alone,
satisfy ``neuralfec doctor``, and run an example that decodes with a shipped model, compiled and run
by Companion's own Python. Everything goes in a temporary folder, but for "cmake-system", which
needs root: it installs to /usr/local, then uninstalls. "git" installs what is committed. "conda",
"ubuntu" and "lowest" need conda or micromamba.
"""

import re
import sys
import tempfile
import zipfile
from pathlib import Path

from new_user import SIMULATE, SOURCE, Trial, expect

PIP_INSTALL = SOURCE / "scripts" / "pip_install.py"
GIT = f"git+{SOURCE.as_uri()}"
WITH_CNE = SIMULATE.replace("viterbi", "cne").split()
#: The versions of Ubuntu 22.04, but for its GNU Radio 3.10.1.
UBUNTU = """
    python=3.10.12 gnuradio-core=3.10 gnuradio-grc numpy=1.21.5 matplotlib-base=3.5 scipy=1.8
    pyyaml=5.4 click=8.0 packaging=21.3 jsonschema=3.2
"""


def wheel(trial: Trial) -> None:
    python = trial.environment("--system-site-packages")
    trial.check_all(trial.pip_install(python, str(trial.wheel(python))))


def git(trial: Trial) -> None:
    python = trial.environment("--system-site-packages")
    trial.check_all(trial.pip_install(python, GIT))


def extras(trial: Trial) -> None:
    python = trial.environment("--system-site-packages")
    trial.install(python, PIP_INSTALL, "--torch")
    command = trial.pip_install(python, f"{trial.wheel(python)}[all,gpu,test]")
    trial.use(command, *WITH_CNE)
    trial.check_all(command)


def library(trial: Trial) -> None:
    """With neither GNU Radio nor torch."""
    python = trial.environment()
    trial.install(python, "-m", "pip", "install", "--no-compile", trial.wheel(python))
    command = python.with_name("neuralfec")
    trial.use(python, "-c", "import gnuradio", status=1)
    trial.check_commands(command)
    refusal = trial.use(command, *WITH_CNE, status=1)
    expect("pip install torch" in refusal, f"without torch, the CNE said:\n{refusal}")


def cmake(trial: Trial, prefix: Path | None = None, torch: str = "OFF") -> None:
    private = prefix is None
    prefix = prefix or trial.folder / "prefix"
    expect(not (prefix / "bin" / "neuralfec").exists(), f"{prefix} already holds an install")
    before = trial.numpy_of(trial.python)
    options = f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DENABLE_TORCH={torch}"
    trial.install("cmake", "-S", SOURCE, "-B", "build", *options)
    trial.install("make", "-C", "build", "install")
    try:
        with_ours = "import neuralfec, numpy; print(numpy.__file__, numpy.__version__)"
        package = next(prefix.glob("lib/python*/*-packages/neuralfec"))
        after = trial.use("env", f"PYTHONPATH={package.parent}", trial.python, "-c", with_ours)
        expect(after == before, "the install replaced NumPy")
        if torch == "ON":
            trial.use(prefix / "bin" / "neuralfec", *WITH_CNE)
        trial.check_all(prefix / "bin" / "neuralfec", register=private)
    finally:
        trial.install("make", "-C", "build", "uninstall")
    left = list(prefix.glob("[bls]*/**/*neuralfec*"))
    expect(not left, f"uninstall left {left}")


def cmake_system(trial: Trial) -> None:
    cmake(trial, Path("/usr/local"), torch="ON")


def conda(trial: Trial) -> None:
    """A wheel, a git URL and CMake, in one conda-forge environment."""
    trial = trial.conda("gnuradio-core=3.10.12", "gnuradio-grc", "numpy>=2", "python=3.10")
    cmake(trial, trial.python.parents[1])
    for package in (str(trial.wheel(trial.python)), GIT):
        trial.check_all(trial.pip_install(trial.python, package))
        trial.install(trial.python, "-m", "pip", "uninstall", "--yes", "gr-neuralfec")


def ubuntu(trial: Trial) -> None:
    """A NumPy that is too old for Numba, under a pip that builds with the system's packages."""
    trial = trial.conda(*UBUNTU.split())
    python = trial.environment("--system-site-packages")
    command = python.with_name("neuralfec")
    trial.install(python, "-m", "pip", "install", "pip==22.0.2")
    trial.install(python, "-m", "pip", "install", "--no-compile", GIT)
    expect(" 1." in trial.numpy_of(python), "pip changed NumPy's major version")
    trial.install(python, "-m", "pip", "uninstall", "--yes", "numpy")
    trial.install(python, PIP_INSTALL, f"{SOURCE}[sigmf,mat]")
    expect(" 1.21.5" in trial.numpy_of(trial.python), "the system's NumPy was replaced")
    remedy = re.search(r"too old for Numba; run: (.*)", trial.use(command, "install-grc"))
    expect(remedy, "install-grc did not say that Companion needs a later NumPy")
    trial.install("env", f"PYTHONUSERBASE={trial.folder}/home/.local", "sh", "-c", remedy[1])
    trial.check_all(command, register=False)


def lowest(trial: Trial) -> None:
    """The lowest release of each package that the project allows, on the lowest Python."""
    built = trial.wheel(trial.environment())
    with zipfile.ZipFile(built) as archive:
        [metadata] = (archive.read(x) for x in archive.namelist() if x.endswith("/METADATA"))
    needed = r"^Requires-Dist: ([\w-]+)>=([\d.]+)(?:; extra == 'all')?$"
    floors = dict(re.findall(needed, metadata.decode(), re.MULTILINE))
    # PyPI's torch is a CUDA build of gigabytes, and its PyYAML of that age no longer builds.
    from_conda = f"pytorch={floors.pop('torch')}=cpu*", f"pyyaml={floors.pop('pyyaml')}"
    trial = trial.conda("python=3.10", f"numpy=={floors['numpy']}", *from_conda)
    pins = [f"{name}=={version}" for name, version in floors.items()]
    trial.install(trial.python, "-m", "pip", "install", "--no-compile", f"{built}[all]", *pins)
    command = trial.python.with_name("neuralfec")
    trial.check_commands(command)
    trial.use(command, *SIMULATE.replace("viterbi", "hybrid,cne").split())
    trial.use(command, "train", "cne-small", "--steps", "2", "--out", "trained", "--quiet")
    for model in ("hybrid", "cne-wifi"):
        trial.use(command, "models", model, "--onnx", f"{model}.onnx")


ROUTES = {
    route.__name__.replace("_", "-"): route
    for route in (wheel, git, extras, library, cmake, cmake_system, conda, ubuntu, lowest)
}

if __name__ == "__main__":
    expect(set(sys.argv[1:]) <= set(ROUTES), f"the routes are {', '.join(ROUTES)}")
    for name in sys.argv[1:] or ROUTES:
        with tempfile.TemporaryDirectory() as scratch:
            ROUTES[name](Trial(Path(scratch)))
        print(f"{name}: ok", flush=True)
