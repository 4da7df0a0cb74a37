"""Tell one sweep from another, so that a checkpoint never mixes their counts."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from neuralfec import registry
from neuralfec.link import Link
from neuralfec.registry.table import origin
from neuralfec.simulation.batches import Batch, Trial, batch_size
from neuralfec.simulation.identity import Identity, file_stamp, isolated
from neuralfec.simulation.receivers import LINK_PARTS, Receiver
from neuralfec.simulation.scenario import Scenario

_FIRST_RELEASE = "0.1.0"
"""Part of every digest, and never raised: a release resumes the sweeps of earlier ones."""
_PROBE_EBN0_DB = -1.0
"""Low enough for any decoder to make errors, which then depend on all its settings."""
_PROBE_FRAMES = 16


def fingerprint(scenario: Scenario, device: str) -> str:
    """Return a digest of all that decides a batch's counts: model files and users' parts too."""
    spec = scenario.spec()
    del spec["title"], spec["ebn0"]
    stamps = [file_stamp(name) for name in scenario.files()]
    facts: list[Any] = [spec, device, stamps, _FIRST_RELEASE]
    if parts := list(_users_parts(scenario)):
        identity = Identity(origin(part).partition(":")[0].partition(".")[0] for part in parts)
        facts += [identity.of(parts), identity.unsure and _probe(scenario)]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]


def _users_parts(scenario: Scenario) -> Iterator[Any]:
    """All that the scenario's `spec()` names, but does not describe."""
    yield from _foreign(scenario.code)
    for receiver in scenario.receivers:
        if not isinstance(receiver.decoder, str):
            yield receiver.decoder
        elif receiver.decoder in registry.DECODERS.plugged_in():
            yield registry.DECODERS.serving(receiver.decoder, scenario.code)
        plain = str | int | float | list | tuple | None
        yield from (value for value in receiver.options.values() if not isinstance(value, plain))
        yield from _link_parts(receiver.link)


def _link_parts(link: Link) -> Iterator[Any]:
    yield from _foreign(link)
    for field in dataclasses.fields(link):
        yield from _foreign(getattr(link, field.name))
    spec = link.spec()
    for setting, table in LINK_PARTS.items():
        value = spec.get(setting)
        name = value.get("name") if isinstance(value, Mapping) else value
        if isinstance(name, str) and name in table.plugged_in():
            yield table.part(name)


def _foreign(value: object) -> Iterator[object]:
    if type(value).__module__.partition(".")[0] not in ("neuralfec", "builtins"):
        yield value


def _probe(scenario: Scenario) -> list[Any]:
    """What the parts count on a few frames, which shows the settings that cannot be read."""

    def spare(receiver: Receiver) -> Receiver:
        named = isinstance(receiver.decoder, str)
        return (
            receiver if named else dataclasses.replace(receiver, decoder=isolated(receiver.decoder))
        )

    twin = copy.copy(scenario)
    twin.receivers = tuple(map(spare, scenario.receivers))
    batch = Batch(_PROBE_EBN0_DB, 0, 1, tuple(range(len(twin.receivers))))
    frames = min(_PROBE_FRAMES, batch_size(0, scenario.code.n))
    return list(Trial(twin, "cpu").run(batch._replace(frames=frames)).values())
