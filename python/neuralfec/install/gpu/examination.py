"""``neuralfec doctor --gpu``, from the driver to the speed-ups."""

import time
import warnings
from collections.abc import Iterator

from neuralfec.errors import NeuralFecWarning
from neuralfec.install.finding import Finding
from neuralfec.install.gpu import stack, timing
from neuralfec.install.gpu.decoder_trials import decoder_trials
from neuralfec.install.gpu.link_trials import link_trials
from neuralfec.install.gpu.nvidia import find_driver
from neuralfec.install.gpu.trial import DiffersError, NotComparedError, Trial
from neuralfec.simd.threads import available_cores

#: The values in the largest batch that is timed, and the most seconds for the batches of a trial.
_BATCH_VALUES, _TRIAL_SECONDS = 1 << 24, 8
_AVOID = "give it device='cpu'"
_NO_GPU = Finding("problem", "no GPU was used")


def examine_gpu(device: str, seconds: float, bits: int) -> Iterator[Finding]:
    """Check the software, then compare and time everything on frames of about so many `bits`."""
    end = time.perf_counter() + seconds
    found, findings = stack.find_gpu(device, find_driver())
    yield from findings
    if found is None:
        yield _NO_GPU
        return
    if found.startswith("cuda"):
        yield from stack.triton_findings(found)
    known = list(stack.triton_fault(found))
    yield Finding("ok", f"speed-ups are over {available_cores()} CPU cores, transfers included")
    trials = [*decoder_trials(bits), *link_trials(2 * bits)]
    # However long compiling takes, a fifth of the time is kept for the timings.
    yield from _run_all(trials, found, end, seconds / 5 / len(trials))
    yield from (fault for fault in stack.triton_fault(found) if fault not in known)


def _run_all(trials: list[Trial], device: str, end: float, least: float) -> Iterator[Finding]:
    """Compare all. Their timings share the time until `end`, but get `least` seconds each."""
    levels = []
    for done, trial in enumerate(trials):
        share = trial.weight / sum(later.weight for later in trials[done:])
        finding = _run(
            trial, device, min(max(share * (end - time.perf_counter()), least), _TRIAL_SECONDS)
        )
        levels.append(finding.level)
        yield finding
    agree, fail = levels.count("ok"), levels.count("problem")
    counts = f"{agree} agree with the CPU, {fail} do not, and {levels.count('note')} did not run"
    yield (
        Finding("problem" if fail else "ok", f"on {device}, {counts}") if agree + fail else _NO_GPU
    )


def _run(trial: Trial, device: str, seconds: float) -> Finding:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NeuralFecWarning)  # Triton's is a finding.
            agreed = trial.run(device)
            most = max(1, _BATCH_VALUES // agreed.frame_values)
            rungs = timing.race(agreed.on_cpu, agreed.on_gpu, most, seconds)
    except NotComparedError as error:
        return Finding("note", f"{trial.name}: {error}")
    except DiffersError as error:
        return Finding("problem", f"{trial.name} differs from the CPU: {error}", _AVOID)
    except Exception as error:  # The next trial may well work.
        told = str(error).partition("\n")[0]
        return Finding("problem", f"{trial.name} fails: {type(error).__name__}: {told}", _AVOID)
    return Finding("ok", f"{trial.name} on {agreed.what}: {timing.verdict(rungs)}")
