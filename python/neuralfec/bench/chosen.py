"""Decoders that the user names, their own above all, on one core."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from neuralfec import registry
from neuralfec.bench.harness import Absent, Contender, Report, compare
from neuralfec.bench.workload import make_workload
from neuralfec.errors import ConfigError
from neuralfec.simulation import Scenario
from neuralfec.simulation.values import from_text

_K = 960
_SOFT_BITS = 1 << 19
_MOST_FRAMES = 256


def scenarios(flags: Mapping[str, Any]) -> list[Scenario]:
    """What to time, from a scenario's keys code, k, rate, ebn0 and decoder.

    With no decoder named, it is the users' decoders beside the code's own; with no code named
    either, that for each of the users' codes too.
    """
    if "code" in flags or "decoder" in flags:
        return [_scenario({"code": "wifi", **flags})]
    found = [_scenario({"code": name, **flags}) for name in ("wifi", "lte-turbo")]
    found = [scenario for scenario in found if len(scenario.receivers) > 1][:1]
    found += [_scenario({"code": name, **flags}) for name in registry.CODES.plugged_in()]
    if not found:
        raise ConfigError("there is nothing to time; give --decoder and --code, or name a suite")
    return found


def _scenario(flags: dict[str, Any]) -> Scenario:
    code = from_text("code", flags["code"])
    if "k" not in {*flags, *code} and registry.code_arguments(code["name"]).get("k", 0) is None:
        flags = {"k": _K, **flags}
    flags = {"ebn0": 3, **flags}
    scenario = Scenario.from_options(flags)
    if len(scenario.ebn0) > 1:
        raise ConfigError(f"ebn0={flags['ebn0']!r} must be one value")
    if "decoder" in flags:
        return scenario
    first, *others = registry.decoder_names(scenario.code)
    own = [name for name in others if name in registry.DECODERS.plugged_in()]
    return Scenario.from_options({**flags, "decoder": [first, *own]})


def run(scenario: Scenario, yardstick: Contender | Absent, seconds: float) -> Report:
    """Time the scenario's decoders on the same frames, after BPSK and white noise."""
    code, [ebn0_db] = scenario.code, scenario.ebn0
    work = make_workload(code, min(_MOST_FRAMES, max(1, _SOFT_BITS // code.n)), ebn0_db)
    entries = [
        work.contender(receiver.label, partial(receiver.build(code, "cpu").decode, work.llr))
        for receiver in scenario.receivers
    ]
    title = f"{code.name}, k={code.k}, n={code.n}, {ebn0_db:g} dB, one core"
    return compare("decoders", title, [*entries, yardstick], seconds)
