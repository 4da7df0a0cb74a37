"""The public surface, one name a line. Run this file to add new names to the released list."""

import importlib
import inspect
from pathlib import Path

import yaml

import neuralfec as nf
from neuralfec import cli
from neuralfec.neural.models import shipped_models
from neuralfec.resources import data_dir

RELEASED = Path(__file__).resolve().parents[1] / "formats" / "public-surface.txt"
MODULES = (
    "",
    ".link",
    ".simulation",
    ".receivers.ofdm",
    ".receivers.wifi",
    ".receivers.lte",
    ".blocks",
    ".testing",
)
#: Names that the manual shows, from modules whose other names are internal.
SINGLE_NAMES = (
    "captures.capture.open_capture",
    "codes.TransportBlock",
    "codes.convolutional.wifi.interleaver",
    "codes.convolutional.wifi.scramble",
    "codes.crc.CRCS",
    "codes.interleaver.make_interleaver",
    "codes.ldpc.nr_sizes.mcs_entry",
    "codes.ldpc.nr_sizes.transport_block_size",
    "codes.polar.BchFields",
    "codes.polar.bch_fields",
    "codes.polar.bch_payload",
    "devices.exclusive",
    "neural.network.Network",
    "neural.recording.read_recording",
    "neural.scnc.trellis.measure_influence",
    "neural.training.task.Task",
)
ONE_OF_EACH_FAMILY = {
    "wifi": {"k": 40},
    "rsc": {"k": 120, "rate": "4/5"},
    "lte-turbo": {"k": 40},
    "dvb-rcs": {"k": 96},
    "arp-turbo": {"k": 120},
    "scnc": {},
    "uncoded": {},
    "wifi-ldpc": {"n": 648},
    "nr-polar": {"k": 40, "n": 108},
}


def arguments(path, function):
    """Each argument, with its position if a caller may rely on that."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{path} {position}:{parameter.name}"
        elif parameter.kind is parameter.KEYWORD_ONLY:
            yield f"{path} {parameter.name}"


def python_names():
    paths = [f"neuralfec.{name}" for name in SINGLE_NAMES]
    for suffix in MODULES:
        module = importlib.import_module(f"neuralfec{suffix}")
        paths += [f"{module.__name__}.{n}" for n in (module.__all__ if suffix else dir(module))]
    for path in paths:
        module, _, name = path.rpartition(".")
        thing = getattr(importlib.import_module(module), name)
        yield f"python {path}"
        yield from arguments(f"python {path}", thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and is_method(value):
                yield f"python {path} .{member}"


def is_method(value):
    return callable(value) or type(value) in (property, classmethod)


def registered_names():
    yield from (f"model {name}" for name in shipped_models())
    for name in nf.code_names():
        yield from (f"code {name} {argument}" for argument in nf.code_arguments(name))
    for kind, settings in ONE_OF_EACH_FAMILY.items():
        code = nf.code(kind, **settings)
        for name in nf.decoder_names(code):
            options = nf.decoder_options(name, code)
            yield from (f"decoder {name}/{code.family} {option}" for option in options)


def command_names():
    for name in cli.COMMANDS:
        yield f"command {name}"
        for parameter in cli.main.get_command(None, name).params:
            yield from (f"command {name} {o}" for o in parameter.opts + parameter.secondary_opts)


def block_names():
    for path in data_dir("grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        yield from (f"block {block['id']} {entry['id']}" for entry in block["parameters"])


def current():
    names = {*python_names(), *registered_names(), *command_names(), *block_names()}
    return names | {" ".join(name.split()[:2]) for name in names}


def is_inherited(name):
    """Whether a released member has moved to a base class, where it serves as before."""
    kind, owner, *member = name.split()
    if kind != "python" or not member or not member[0].startswith("."):
        return False
    module, _, thing = owner.rpartition(".")
    return hasattr(getattr(importlib.import_module(module), thing, None), member[0][1:])


def released():
    """The file has a line for each owner: its kind, its name, then all that belongs to it."""
    names = set()
    for line in RELEASED.read_text().splitlines():
        kind, owner, *members = line.split()
        names |= {f"{kind} {owner}", *(f"{kind} {owner} {member}" for member in members)}
    return names


if __name__ == "__main__":
    lines = {}
    for kind, owner, *member in sorted(name.split() for name in current() | released()):
        lines.setdefault(f"{kind} {owner}", []).extend(member)
    RELEASED.write_text("".join(" ".join([key, *rest]) + "\n" for key, rest in lines.items()))
