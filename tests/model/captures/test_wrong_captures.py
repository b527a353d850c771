"""replay passes no rows that are not what the signal calls for."""

import re
from pathlib import Path

import numpy as np
import pytest

import beacons
from nullform.design.values import SEQUENCES
from support import refusal, run, run_json, write_design

RATIO = 0.3 + 0.2j
TRUE_LSB = 2**15 * beacons.equation_2(RATIO)
SHORT = {"receiver": {"sequence": "rotating", "samples_per_dwell": 16, "blanked_samples": 2}}


def voltages(count, dwell=64.0, sequence="balanced", ratio=RATIO):
    states = np.array(SEQUENCES[sequence]).take(
        (np.arange(count) // dwell).astype(int), mode="wrap"
    )
    return 1 + 0.5 * ratio * 1j**states


def detected(count=40_000, noise=20, **keys):
    counts = 1500 * abs(voltages(count, **keys)) ** 2
    return np.rint(counts + np.random.default_rng(0).normal(0, noise, count)).astype("<u2")


def is_right(result):
    rows = np.array(result["outputs"])[-5:]
    return abs(rows[:, 1:3].mean(axis=0) @ [1, 1j] - TRUE_LSB) < 300


@pytest.mark.parametrize("sequence", SEQUENCES)
@pytest.mark.parametrize("dwell", [32, 62, 80, 100.7, 128, 192])
def test_modulation_at_another_period_fails_and_is_measured(dwell, sequence):
    np.save("a.npy", detected(100_000, dwell=dwell, sequence=sequence))
    design = write_design({"receiver": {"sequence": sequence}})
    result = run_json("replay", design, "a.npy", status=1)
    found = re.search(r"another period, with dwells of ([\d.]+)", result["failures"][0])
    assert float(found[1]) == pytest.approx(dwell, rel=0.01) and len(result["outputs"]) > 40


@pytest.mark.parametrize(
    ("recorded", "designed"),
    [("rotating", "balanced"), ("balanced", "scrambled"), ("scrambled", "rotating")],
)
def test_another_sequence_is_named(recorded, designed):
    np.save("a.npy", detected(sequence=recorded))
    result = run("replay", write_design({"receiver": {"sequence": designed}}), "a.npy", status=1)
    assert f'of the sequence "{recorded}"' in result.stderr and result.stdout.count("\n") > 10


def test_a_time_column_at_twice_the_rate_is_refused():
    rows = np.c_[np.arange(9000) / 512_000, detected(9000, dwell=128)]
    np.savetxt("a.csv", rows, ["%.9f", "%d"], ",", header="time_s,adc", comments="")
    assert "recorded at 512000 Hz" in refusal("replay", write_design({"receiver": {}}), "a.csv")


@pytest.mark.parametrize("options", [[], ["--dtype", "uint16"]], ids=["assumed", "stated"])
@pytest.mark.parametrize(("bits", "scale"), [(12, 1), (16, 13)])
def test_words_in_the_other_byte_order_are_refused(bits, scale, options):
    design = write_design({"receiver": {"adc_bits": bits}})
    (detected() * scale).astype(">u2").tofile("a.bin")
    assert ">u2" in refusal("replay", design, "a.bin", *options)
    assert is_right(run_json("replay", design, "a.bin", "--dtype", ">u2"))


@pytest.mark.parametrize("cycles", [0.25, 0.1137, 0.41])
def test_a_real_if_is_refused(cycles):
    signal = 900 * voltages(40_000) * np.exp(2j * np.pi * cycles * np.arange(40_000))
    np.save("a.npy", np.rint(signal.real + np.random.default_rng(0).normal(0, 30, 40_000)))
    design = write_design({"adc": {"coding": "signed"}})
    assert "no detector gives" in refusal("replay", design, "a.npy")


@pytest.mark.parametrize("is_iq", [True, False], ids=["I/Q", "detector"])
def test_two_channels_in_one_raw_file_fail_until_one_is_chosen(is_iq):
    if is_iq:
        frames = beacons.modulation(RATIO), beacons.modulation(0.1j)
        signals = (beacons.beacon(np.random.default_rng(0), 70, 1.4, frame=f) for f in frames)
        channels = [*map(beacons.digitised, signals)]
    else:
        channels = [detected(), detected(ratio=0.1j)]
    np.stack(channels, axis=1).tofile("a.bin")
    arguments = "replay", write_design(beacons.STATION if is_iq else {"receiver": {}}), "a.bin"
    assert "--channels" in " ".join(run_json(*arguments, status=1)["failures"])
    assert "Choose one with --channel" in refusal(*arguments, "--channels", 2)
    assert is_right(run_json(*arguments, "--channels", 2, "--channel", 1))


@pytest.mark.parametrize(
    ("name", "header", "words"),
    [
        ("a.dat", b"\t\x07\x02\0\x04strt\x0b" + bytes(8) + b"\t\x07\x02\0\x07rx_rate", "GNU Radio"),
        ("a.sdriq", bytes(32), "SDRangel"),
    ],
)
def test_a_header_before_raw_samples_is_refused_by_name(name, header, words):
    Path(name).write_bytes(header + detected().tobytes())
    assert words in refusal("replay", write_design({"receiver": {}}), name, "--dtype", "uint16")


def test_arrays_that_were_appended_are_not_dropped():
    with Path("a.npy").open("wb") as file:
        np.save(file, detected())
        np.save(file, detected())
    assert "bytes follow the array" in refusal("replay", write_design({"receiver": {}}), "a.npy")


LINES = [str(each) for each in detected(640, dwell=16, sequence="rotating")]


def replay_text(lines, *options, command=refusal, end="\n"):
    Path("a.csv").write_text(end.join(lines) + end, newline="")
    return command("replay", write_design(SHORT), "a.csv", *options)


@pytest.mark.parametrize("mark", ["", '""', " ", ",", "OVLD", "--", "nan", "#N/A"])
@pytest.mark.parametrize("row", [0, 1, 300])
def test_a_missing_sample_is_refused_by_its_line(row, mark, monkeypatch):
    monkeypatch.setattr("nullform.files.text.BATCH_CHARACTERS", 1503)
    lines = ["adc", *LINES[:row], mark, *LINES[row + 1 :]]
    assert f"a.csv, line {row + 2}:" in replay_text(lines)


def test_a_word_for_the_first_sample_is_no_header():
    assert "line 1: 'OVLD'" in replay_text(["OVLD", *LINES[1:]])
    assert "line 2: 'BUSY'" in replay_text(["adc", "BUSY", *LINES[1:]])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r\r\n", "\n\n"])
def test_blank_lines_that_hide_nothing_are_passed_over(end):
    lines = ["Bench 2", "", "adc", *LINES, "", ""]
    assert is_right(replay_text(lines, command=run_json, end=end))
    assert "a sample is missing" in replay_text([*lines[:99], "", *lines[100:]], end=end)


@pytest.mark.parametrize("column", [0, 3, 7])
def test_a_dump_with_a_column_of_marks_is_refused_by_line_and_column(column):
    cells = np.reshape(LINES, (-1, 8))
    cells[:, column] = "--"
    said = replay_text([",".join(row) for row in cells], "--channel", "all")
    assert f"line 1: column {column + 1} is '--'" in said


@pytest.mark.parametrize(("kept", "after", "status"), [(3, "HardFault", 1), (3, "", 1), (9, "", 0)])
def test_a_board_that_stopped_fails(kept, after, status):
    rows = replay_text(LINES, command=run).stdout.splitlines()
    Path("log.txt").write_text("\n".join([*rows[: kept + 1], *[after] * 37]) + "\n")
    said = run("replay", "design.toml", "a.csv", "--against", "log.txt", status=status).stderr
    assert ("ends at frame 2 of 10, on line 4" in said, "matches" in said) == (status, not status)


def test_a_log_of_every_fourth_output_is_no_stop():
    rows = replay_text(LINES, command=run).stdout.splitlines()
    Path("log.txt").write_text("\n".join([rows[0], *rows[3::4]]) + "\n")
    assert "all 2 frames" in run("replay", "design.toml", "a.csv", "--against", "log.txt").stderr
