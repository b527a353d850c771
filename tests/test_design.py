from pathlib import Path

import pytest

import nullform
from support import EXAMPLES, refusal, run


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[receiver]\nadc_bit = 12", ["line 2", "'adc_bit'", "'adc_bits'"]),
        ("[reciever]\nadc_bits = 12", ["line 1", "'receiver'"]),
        ("[sensor]\npsi_deg = 3", ["belongs in [receiver]"]),
        ("[receiver]\nblanked_samples = 64", ["leaves no sample"]),
        ("[receiver]\nsequence = [0, 1, 2, 3, 3]", ["line 2", "unbalanced"]),
        ("[receiver]\nsequence = 'spiral'", ["'rotating'"]),
        ("[receiver]\nsamples_per_dwell = 8193", ["65,536"]),
        ("[receiver]\nadc_bits = 17", ["adc_bits = 17", "16"]),
        ("[receiver]\nadc_bits = true", ["integer"]),
        ("[receiver]\npsi_deg = nan", ["psi_deg"]),
        ("[receiver]\npin_codes = [0, 1, 1, 2]", ["four different"]),
        ("[codegen]\nprefix = '2 fast */'", ["line 2", "C identifier"]),
        ("[codegen]\nprefix = 'uint8'", ["clash"]),
        ("[reflector]\nfrequency_ghz = 30", ["diameter_m is missing"]),
        ("[requirements]\nsensitivity_db = 0", ["needs a sensor"]),
        ("format = 2", ["newer"]),
        ("[receiver\n", ["line 1", "TOML"]),
        ("receiver = 3", ["table"]),
        ("[patterns]\nfiles = ['nowhere.csv']", ["nowhere.csv", "No such file"]),
    ],
)
def test_a_bad_design_is_named_and_nothing_is_written(text, words):
    Path("bad.toml").write_text(text)
    message = refusal("build", "bad.toml", "-o", "out")
    assert all(word in message for word in words), message
    assert "bad.toml" in message or "nowhere" in message
    assert not Path("out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_design_saved_on_windows_opens(encoding):
    text = '# 20° off\r\n[patterns]\r\nfiles = ["data\\new\\horns.csv"]\r\n'
    text += "[receiver]\r\npsi_deg = 20\r\n"
    Path("design.toml").write_bytes(text.encode(encoding))
    design = nullform.load_design("design.toml")
    assert design.receiver.psi_deg == 20
    assert design.locate(design.patterns.files[0]) == Path("data/new/horns.csv")


def test_an_oversized_design_is_refused():
    Path("huge.toml").write_text("#" * 2**21)
    assert "limit" in refusal("solve", "huge.toml")


def test_init_writes_the_papers_design_with_the_defaults():
    run("init")
    written = nullform.load_design("design.toml").model_dump()
    assert written == nullform.load_design(EXAMPLES / "paper.toml").model_dump()


def test_init_keeps_a_file_that_is_there():
    Path("design.toml").write_text("mine")
    assert "exists already" in refusal("init")
    assert Path("design.toml").read_text() == "mine"


def test_solve_needs_a_sensor():
    assert "no sensor" in refusal("solve", EXAMPLES / "receiver.toml")
