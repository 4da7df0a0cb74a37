"""The block definitions and the examples, through Companion's own loader and generator."""

import ast
import re
import subprocess
import sys

import pytest

import neuralfec as nf
from neuralfec import blocks
from neuralfec.blocks.companion import compile_flowgraphs
from neuralfec.resources import data_dir
from support import flowgraphs as fg
from support.canvas import DEFINITIONS, build, draw, faults, load_platform, setting_for

STAGES = [key for key, block in DEFINITIONS.items() if "not_dsp" not in block["flags"]]
LINK = "neuralfec_link", {"channel": "mimo"}
CODES = [key for key in DEFINITIONS if key.endswith("code")]


@pytest.fixture(scope="module")
def platform():
    return load_platform()


def choices(key):
    """Every way to change one drop-down of a block from its default."""
    yield {}
    for parameter in DEFINITIONS[key]["parameters"]:
        if parameter["id"] not in ("decoder", "device", "display", "code_name", "framing"):
            yield from ({parameter["id"]: str(o)} for o in parameter.get("options", [])[1:])
        elif parameter["id"] == "framing":
            yield from ({"framing": framing} for framing in parameter["options"])


@pytest.mark.parametrize("key", DEFINITIONS)
def test_a_definition_has_a_category_documentation_and_asserts(key):
    block = DEFINITIONS[key]
    assert block["id"] == key
    assert block["category"].startswith("[NeuralFEC]/")
    assert len(block["documentation"]) > 80
    assert block["asserts"]


def test_every_block_has_a_definition():
    makes = "".join(str(block["templates"]) for block in DEFINITIONS.values())
    assert [name for name in blocks.__all__ if f"blocks.{name}(" not in makes] == []


@pytest.mark.parametrize(
    ("key", "parameter", "names"),
    [
        ("neuralfec_decoder", "decoder", nf.decoder_names),
        ("neuralfec_code", "code_name", nf.code_names),
    ],
)
def test_drop_downs_offer_known_names_and_take_others(key, parameter, names):
    (field,) = (entry for entry in DEFINITIONS[key]["parameters"] if entry["id"] == parameter)
    assert set(field["options"]) <= {"auto", *names()}
    assert field["dtype"] == "string"


@pytest.mark.parametrize("key", CODES)
def test_a_code_is_the_same_in_companion_and_in_the_script(platform, key, tmp_path):
    for parameters in choices(key):
        graph = draw(platform, code=(key, parameters))
        shown, built = graph.evaluate("code"), build(graph, tmp_path).code
        assert (built.selection.tolist(), built.k) == (shown.selection.tolist(), shown.k)
        assert built == shown or "crc" in parameters


@pytest.mark.parametrize("key", STAGES)
def test_each_choice_builds_a_block_with_the_ports_that_are_drawn(platform, key, tmp_path):
    for parameters in choices(key):
        if parameters.get("output_type") == "soft":
            parameters |= {"link": "link"} if "detector" in key else {"decoder": "bcjr"}
        if key == "neuralfec_wifi_receiver" and parameters.get("bandwidth") == "40e6":
            parameters |= {"sample_rate": "40e6"}
        graph = draw(platform, **{"link": LINK, **setting_for(key, parameters)})
        drawn, top = graph.get_block("stage"), build(graph, tmp_path)
        built = top.stage.to_basic_block()
        for ports, signature in (
            (drawn.active_sinks, built.input_signature()),
            (drawn.active_sources, built.output_signature()),
        ):
            streams = [port.item_size for port in ports if port.domain == "stream"]
            sizes = [signature.sizeof_stream_item(i) for i in range(signature.max_streams())]
            assert streams == sizes, parameters
            assert all(
                built.has_msg_port(fg.pmt.intern(p.key)) for p in ports if p.domain == "message"
            )


def test_a_decoder_added_to_the_registry_needs_no_new_block(platform, tmp_path, monkeypatch):
    monkeypatch.setitem(nf.registry.DECODERS, "mine", nf.registry.DECODERS["viterbi"])
    code = "neuralfec_code", {"code_name": "ccsds", "arguments": "{'k': 48}"}
    stage = "neuralfec_decoder", {"decoder": "mine", "options": "{'traceback': 40}"}
    top, bits = build(draw(platform, code=code, stage=stage), tmp_path), fg.random_bits(48)
    assert fg.through(fg.soft(top.code.encode(bits)), top.stage)[0].tolist() == bits.tolist()


@pytest.mark.parametrize(
    ("code", "stage", "message"),
    [
        (("neuralfec_lte_turbo_code", {"k": "1000"}), None, "992 and 1008"),
        (("neuralfec_wifi_code", {"rate": "7/8"}), None, "allowed: 1/2"),
        (("neuralfec_wifi_code", {}), ("neuralfec_decoder", {"decoder": "turbo"}), "allowed: vit"),
        (("neuralfec_wifi_code", {}), ("neuralfec_harq_sender", {}), "LteTransportBlock"),
        (("neuralfec_wifi_code", {}), ("neuralfec_mapper", {"modulation": "7psk"}), "modulation"),
        (
            ("neuralfec_wifi_code", {}),
            ("neuralfec_mimo_channel", {"tx": "0"}),
            "tx=0 is out of range",
        ),
    ],
)
def test_mistakes_show_before_anything_runs(platform, code, stage, message):
    graph = draw(platform, code=code, **({"stage": stage} if stage else {}))
    assert message in "".join(faults(graph))


@pytest.mark.parametrize(
    "text", ['it\'s "x" \\', "'); print('run'); ('", "a\nb", "${1+1} %s {0}", "'a' # b", "<b>é</b>"]
)
def test_text_stays_text(platform, text, tmp_path):
    code = "neuralfec_wifi_code", {}
    counter = "neuralfec_error_counter", {"label": text, "length_tag": text, "framing": "tagged"}
    graph = draw(platform, code=code, stage=counter)
    shown = graph.get_block("stage").params["label"].get_evaluated()
    assert build(graph, tmp_path).stage.summary().startswith(f"{shown}: BER")
    for key, definition in DEFINITIONS.items():
        for field in definition["parameters"]:
            if field["dtype"] in ("string", "file_open", "file_save"):
                block = draw(platform, stage=(key, {field["id"]: text})).get_block("stage")
                tree = ast.parse(block.templates.render("make") or block.get_var_make())
                assert "print" not in {n.id for n in ast.walk(tree) if isinstance(n, ast.Name)}


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    examples = sorted(data_dir("examples").glob("*.grc"))
    return {
        path.stem: path for path in compile_flowgraphs(examples, tmp_path_factory.mktemp("grcc"))
    }


def run(script, *arguments, folder=None, status=0):
    command = [sys.executable, str(script), *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=folder)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.mark.parametrize(
    ("name", "frames", "limits"),
    [
        ("wifi_awgn", 500, {"Viterbi": (1e-4, 1e-3)}),
        ("wifi_mimo", 64, {"Viterbi": (1e-4, 2e-2), "CNE": (1e-4, 2e-2)}),
        ("wifi_bursts", 200, {"Viterbi": (0.1, 0.3), "Hybrid": (0, 2e-3)}),
        ("ofdm_mimo", 30, {"Turbo": (0, 0)}),
        ("wifi_iterative", 64, {"EP": (0, 2e-3), "MMSE": (1e-2, 0.2)}),
        ("lte_mimo", 10, {"Turbo": (0, 1e-2)}),
    ],
)
def test_an_example_reports_the_expected_error_rates(scripts, name, frames, limits):
    if "CNE" in limits:
        pytest.importorskip("torch")
    output = run(scripts[name], "--frames", str(frames))
    found = re.findall(rf"^(\w+): BER (\S+),.* in {frames} frames$", output, re.MULTILINE)
    assert {label for label, _ in found} == set(limits), output
    assert all(limits[label][0] <= float(ber) <= limits[label][1] for label, ber in found), output


def test_the_packet_example_delivers_through_frequency_timing_and_multipath_errors(scripts):
    output = run(scripts["packet_async"], "--frames", "100")
    counts = re.search(r" (\d+) bit errors in (\d+) bits", output)
    assert int(counts[1]) == 0
    assert int(counts[2]) >= 95 * 768


def test_the_harq_example_repeats_and_delivers(scripts):
    output = run(scripts["lte_harq"], "--frames", "20")
    assert "20 blocks delivered and 0 given up, in 40 transmissions" in output


def test_a_script_whose_block_fails_says_why_and_exits_with_1(scripts, tmp_path):
    broken = tmp_path / "broken.py"
    broken.write_text(scripts["wifi_awgn"].read_text().replace("source_b(0, 2,", "source_b(0, 9,"))
    assert "must be 0 or 1" in run(broken, status=1)


DRIVE_DISPLAY = """
import runpy, sys, time
from PyQt5 import Qt
application = Qt.QApplication([])
top = runpy.run_path(sys.argv[1])["live_display"]()
top.start()
top.show()
for ebn0, reached in ((0, lambda ber: ber > 0.1), (14, lambda ber: ber == 0)):
    top._ebn0_win.d_widget.counter.setValue(ebn0)
    shown = lambda: top._errors_win.text().split()[2].rstrip(",").replace("unknown", "nan")
    while not reached(float(shown())):
        application.processEvents()
        time.sleep(0.01)
    print(top._errors_win.text())
top.stop()
top.wait()
"""


def test_the_display_follows_the_slider(scripts):
    stock_sink = (
        "from PyQt5 import Qt; from gnuradio import qtgui; app = Qt.QApplication([]); "
        "qtgui.time_sink_f(8, 1, '', 1, None)"
    )
    if subprocess.run([sys.executable, "-c", stock_sink], capture_output=True).returncode:
        pytest.skip("this GNU Radio cannot open its own Qt sinks")
    output = run("-c", DRIVE_DISPLAY, str(scripts["live_display"]))
    assert re.search(r"Viterbi: BER \S+e-01.*Viterbi: BER 0.00e\+00", output, re.DOTALL)
