"""Logs, recordings and exports as the bench's own programs leave them."""

import csv
import io
import json
import struct
import tarfile
from pathlib import Path

import numpy as np
import pytest

import nullform
from nullform.captures.formats import open_capture
from nullform.captures.pairs import as_pairs
from support import refusal, run, run_json, write_design

DETECTOR = {"receiver": {"sequence": "rotating", "samples_per_dwell": 16, "blanked_samples": 2}}
RNG = np.random.default_rng(0)
SAMPLES = np.tile(np.repeat([2170, 1870, 970, 1270], 16), 8) + RNG.integers(0, 16, 512)
ROWS = nullform.run_model(nullform.Tracker(DETECTOR).plan, SAMPLES.astype("u2")).table()
PAIRS = np.rint(600 * np.exp(0.3j * np.arange(2000)) + 9 * RNG.normal(size=2000)).view(float)
PAIRS = PAIRS.reshape(-1, 2).astype("<i2")
IQ = {"receiver": {"detector": "iq"}}
IQ_WORDS = nullform.Tracker(IQ).plan.words


def lines(form, header=None, end="\n"):
    rows = [form.format(n, *row, ms=3 * n) for n, row in enumerate(ROWS.tolist())]
    return "".join(line + end for line in [*filter(None, [header]), *rows])


PLAIN = lines("{},{},{}", "frame,e1,e2")
LOGS = {
    "Arduino": lines("10:15:07.{ms:03} -> {},{},{}", "10:15:07.000 -> frame,e1,e2"),
    "Tera Term": lines(
        "[2024-01-02 10:15:07,{ms:03}] {};{};{}", "[2024-01-02 10:15:07,000] frame;e1;e2"
    ),
    "ESP-IDF": lines(
        "\x1b[0;32mI ({ms}) trx: {},{},{}\x1b[0m", "\x1b[0;32mI (1) trx: frame,e1,e2\x1b[0m"
    ),
    "Zephyr": lines(
        "[00:00:00.{ms:03},000] <inf> trx: {} {} {}", "[00:00:00.000,000] <inf> trx: frame e1 e2"
    ),
    "keys": lines("frame={} e1={} e2={} level={} flags=0x{:02x}"),
    "keys with commas": lines("t={ms} E1: {1}, E2: {2}"),
    "JSON": lines('{{"frame": {}, "e1": {}, "e2": {}}}'),
    "NUL at reset": "\0\xff\0" + lines("{},{},{}", "frame,e1,e2", "\r\n"),
    "doubled returns": lines("{},{},{}", "frame,e1,e2", "\r\r\n"),
    "a long boot": "booting\n" * 500 + PLAIN,
    "no header": "hello\n" + lines("10:15:07 -> {1},{2}"),
    "a message like a record": PLAIN.replace("\n3,", "\ntemperatures: 21,22,23\n3,"),
    "the header again": PLAIN.replace("\n3,", "\nframe,e1,e2\n3,"),
}


def against(text, status=0):
    np.save("a.npy", SAMPLES.astype("u2"))
    Path("board.log").write_bytes(text.encode("latin-1"))
    return run_json(
        "replay", write_design(DETECTOR), "a.npy", "--against", "board.log", status=status
    )


@pytest.mark.parametrize("name", LOGS)
def test_every_record_of_a_terminals_log_is_found_and_compared(name):
    assert against(LOGS[name])["log_frames_compared"] == 8
    wrong = LOGS[name].replace(str(ROWS[5, 1]), str(ROWS[5, 1] - 1000))
    assert "e2 is" in against(wrong, status=1)["log_difference"]


@pytest.mark.parametrize("form", ["{},{},{}", "{1},{2}"])
def test_what_is_passed_over_is_said_and_a_damaged_record_keeps_its_place(form):
    rows = lines(form, "e1,e2" if "1" in form else "frame,e1,e2").splitlines(True)
    rows[3] = rows[3][:-3] + "heartbeat\n"
    result = against("".join([*rows[:6], "link up\n", *rows[6:]]))
    assert result["log_frames_compared"] == 7
    assert "passed over: 4, 7. 1 may be damaged" in " ".join(result["notes"])


@pytest.mark.parametrize("lost", range(1, 14))
def test_a_last_line_that_is_cut_anywhere_fails_no_good_board(lost):
    assert against(PLAIN[:-lost])["log_frames_compared"] == (8 if lost == 1 else 7)


def test_a_last_line_with_no_end_can_still_be_wrong():
    assert "frame 7" in against(PLAIN[:-2] + str((int(PLAIN[-2]) + 1) % 10), 1)["log_difference"]


def wav(data, stated=None, after=b"", riff=b"RIFF", before=b"", channels=2):
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, channels, 8000, 0, 2 * channels, 16)
    size = struct.pack("<4sI", b"data", len(data) if stated is None else stated)
    return riff + bytes(4) + b"WAVE" + before + form + size + data + after


DATA = PAIRS.tobytes()
REMARK = b"LIST" + struct.pack("<I", 5) + b"INFOx\0"
RECORDINGS = {
    "short.wav": (wav(DATA, 4000), "counts 4,000 bytes"),
    "zero.wav": (wav(DATA + b"\1", 0), "counts 0 bytes"),
    "unknown.wav": (wav(DATA, 2**32 - 1), "stops short"),
    "piped.wav": (wav(DATA, 0x7FFFF000), "stops short"),
    "remarks.wav": (wav(DATA, after=REMARK, before=REMARK), ""),
    "rf64.wav": (
        wav(DATA, 2**32 - 1, b"", b"RF64", struct.pack("<4sI3Q", b"ds64", 24, 0, 8000, 0)),
        "",
    ),
    "wav.raw": (wav(DATA), "as its header says"),
    "gqrx_20240101_120000_437000000_8000_fc.raw": (PAIRS.astype("<f4").tobytes(), ""),
    "BBD_0001.C16": (DATA, ""),
    "plain.iq": (DATA, "own words, little-endian cs16"),
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_is_read_whole_and_says_how(name):
    content, words = RECORDINGS[name]
    Path(name).write_bytes(content)
    capture = open_capture(Path(name), words=IQ_WORDS)
    channels = [np.concatenate(list(capture.values(n))) for n in range(len(capture.channels))]
    assert np.array_equal(np.stack(channels, axis=-1).ravel(), PAIRS.ravel())
    assert words in " ".join(capture.notes) if words else not capture.notes


@pytest.mark.parametrize(
    ("design", "values", "dtype"),
    [
        (IQ, (PAIRS // 20 + 128).astype("u1"), "cu8"),
        (IQ, (PAIRS // 20).astype("i1"), "cs8"),
        (IQ, PAIRS.astype("<f4"), "cf32"),
        (DETECTOR, SAMPLES.astype("<f4"), "float32"),
        (DETECTOR, SAMPLES.astype(">u2"), ">u2"),
    ],
)
def test_raw_samples_that_are_not_the_designs_words_need_their_type(design, values, dtype):
    values.tofile("a.bin")
    assert "State --dtype" in refusal("replay", write_design(design), "a.bin")
    assert "State --dtype" in refusal("inspect", "a.bin")
    np.save("a.npy", values)
    stated = run("replay", "design.toml", "a.bin", "--dtype", dtype)
    assert stated.stdout == run("replay", "design.toml", "a.npy").stdout


def test_a_glitch_does_not_put_the_type_in_doubt():
    samples = SAMPLES.astype("<u2")
    samples[5] |= 0x8000
    samples.tofile("a.bin")
    assert "past the 12-bit" in run("replay", write_design(DETECTOR), "a.bin", status=1).stderr


def test_sigmf_is_read_where_its_own_package_would_give_other_samples():
    values = np.array([[2**24 + 1, -3]] * 4, "<i4")
    metadata = {"global": {"core:datatype": "ci32_le"}, "captures": [{"core:header_bytes": 8}]}
    files = {
        "a.sigmf-meta": json.dumps(metadata).encode(),
        "a.sigmf-data": b"a header" + values.tobytes(),
    }
    with tarfile.open("a.sigmf", "w") as archive:
        for name, content in ({f"._{name}": bytes(16) for name in files} | files).items():
            Path(name).write_bytes(content)
            archive.add(name)
    for name in ("a.sigmf", "a.sigmf-meta"):
        assert np.array_equal(next(open_capture(Path(name)).values(0)), values)


FOREIGN = {
    "scope.bin": (b"AG10" + struct.pack("<II", 999, 1) + DATA, "Keysight"),
    "trace.dat": (b"#9000001234WAVEDESC" + DATA, "LeCroy"),
    "tek.raw": (b"\x0f\x0f:WFM#003" + DATA, "Tektronix"),
    "digital.bin": (b"<SALEAE>" + DATA, "Saleae"),
    "session.sr": (b"PK\3\4" + DATA, "zip archive"),
    "dump.vcd": (b"$date today $end\n#0\n1!\n", "value change dump"),
    "floats.cs16": (PAIRS.astype("<f4").tobytes(), "12-bit ADC cannot give. State --dtype"),
    "integers.cf32": (DATA, "not a finite number"),
    "cut.wav": (wav(DATA, 9000), "counts 9,000 bytes"),
    "raw.wav": (DATA, "not WAV"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_what_is_not_read_is_refused_by_name(name):
    Path(name).write_bytes(FOREIGN[name][0])
    assert FOREIGN[name][1] in refusal("replay", write_design(IQ), name)


def test_sigmf_reads_the_dataset_that_it_names_and_none_elsewhere():
    Path("pass.wav").write_bytes(wav(DATA))
    facts = {"core:datatype": "ci16_le", "core:dataset": "pass.wav"}
    metadata = {"global": facts, "captures": [{"core:header_bytes": 44}]}
    Path("a.sigmf-meta").write_text(json.dumps(metadata))
    assert np.array_equal(next(open_capture(Path("a.sigmf-meta")).values(0)), PAIRS)
    Path("a.sigmf-meta").write_text(json.dumps(metadata).replace("pass", "../pass"))
    assert "same folder" in refusal("inspect", "a.sigmf-meta")


def pairs_read(path, channel=None):
    capture, _ = as_pairs(open_capture(Path(path), words=IQ_WORDS), channel)
    return np.concatenate(list(capture.values(0)))


def test_a_pair_is_chosen_from_four_channels():
    Path("a.wav").write_bytes(wav(np.hstack([PAIRS[::-1], PAIRS]).tobytes(), channels=4))
    assert "--channel 1,2" in refusal("replay", write_design(IQ), "a.wav")
    assert np.array_equal(pairs_read("a.wav", "3,4"), PAIRS)
    Path("a.wav").write_bytes(wav(np.hstack([0 * PAIRS, PAIRS]).tobytes(), channels=4))
    assert np.array_equal(pairs_read("a.wav"), PAIRS)


def dump(form, per_row, prefix="", end=""):
    rows = (SAMPLES[start : start + per_row] for start in range(0, 512, per_row))
    return "".join(
        prefix.format(n) + ", ".join(map(form.format, row)) + end + "\n"
        for n, row in enumerate(rows)
    )


def analyser(radix, form):
    names = "Sample in Buffer,Sample in Window,TRIGGER,top/adc_data[11:0]\n"
    rows = (f"{n},{n},{int(n == 0)},{form.format(value)}\n" for n, value in enumerate(SAMPLES))
    return f"{names}Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radix}\n{''.join(rows)}"


def saved_again(change_cells=list, **dialect):
    rows, text = csv.reader(HEX_EXPORT.splitlines()), io.StringIO()
    csv.writer(text, lineterminator="\n", **dialect).writerows(map(change_cells, rows))
    return text.getvalue()


HEX_EXPORT = analyser("HEX", "{:03x}")
TEXTS = {
    "rows of 8": (dump("{}", 8), []),
    "a C array, with a short last row": (dump("0x{:04X}", 10, end=","), ["--channel", "all"]),
    "rows of 32, after their numbers": (dump("{}", 32, "{}, "), ["--channel", "all"]),
    "bare hexadecimal": (dump("{:03x}", 1), ["--dtype", "hex"]),
    "unsigned": (analyser("UNSIGNED", "{}"), []),
    "hexadecimal": (HEX_EXPORT, []),
    "hexadecimal, under a title": ("Bench run,,,\n,,,\n# 25 MHz\n" + HEX_EXPORT, []),
    "hexadecimal, quoted": (saved_again(quoting=csv.QUOTE_ALL), []),
    "hexadecimal, with semicolons": (saved_again(delimiter=";"), []),
    "hexadecimal, with tabs": (saved_again(delimiter="\t"), []),
    "hexadecimal, with its columns moved": (saved_again(reversed), []),
    "hexadecimal, less its first column": (saved_again(lambda cells: cells[1:]), []),
    "hexadecimal, with a last comma": (HEX_EXPORT.replace("\n", ",\n"), []),
    "binary": (analyser("BINARY", "{:012b}"), []),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_dump_or_a_logic_analysers_export_gives_every_sample(name):
    text, options = TEXTS[name]
    Path("a.txt").write_text(text)
    outputs = run_json("replay", write_design(DETECTOR), "a.txt", *options)["outputs"]
    assert [row[1:] for row in outputs] == ROWS.tolist()


def test_columns_that_differ_are_not_taken_for_a_dump_and_a_bad_digit_is_named():
    Path("a.txt").write_text(dump("{}", 32))
    assert "--channel all" in refusal("replay", write_design(DETECTOR), "a.txt")
    Path("a.txt").write_text(analyser("HEX", "{:03x}").replace("\n9,9,0,", "\n9,9,0,X"))
    assert "line 12" in refusal("replay", "design.toml", "a.txt")
    Path("a.bin").write_text(dump("{}", 1))
    assert run_json("inspect", "a.bin")["format"] == "text"


def test_a_dumps_columns_that_are_not_read_are_named():
    Path("a.txt").write_text(dump("{}", 8, "{}, ", end=", ok"))
    notes = run("replay", write_design(DETECTOR), "a.txt", "--channel", "all").stderr
    assert "8 values in turn. Passed over, as text or a counter: column 1, column 10." in notes
    Path("a.txt").write_text(dump("{}", 8))
    assert "Passed over" not in run("replay", "design.toml", "a.txt").stderr


def test_a_row_of_radixes_may_have_typographic_spaces_and_dashes():
    Path("a.txt").write_text(HEX_EXPORT.replace(" - ", "\u00a0\u2013 "), encoding="utf-8")
    outputs = run_json("replay", write_design(DETECTOR), "a.txt")["outputs"]
    assert [row[1:] for row in outputs] == ROWS.tolist()


def test_an_unknown_radix_is_refused_by_its_line():
    Path("a.txt").write_text("Bench run\n" + analyser("ASCII", "{}"))
    message = refusal("replay", write_design(DETECTOR), "a.txt")
    assert "a.txt, line 3: a column's radix is 'ASCII'" in message


def test_a_quoted_row_with_a_cell_missing_does_not_pass_for_decimal():
    text = saved_again(reversed, quoting=csv.QUOTE_ALL) + '"123","0","9"\n'
    Path("a.txt").write_text(text)
    assert f"line {len(SAMPLES) + 3}" in refusal("replay", write_design(DETECTOR), "a.txt")


def test_hexadecimal_i_and_q_are_twos_complement():
    rows = "".join(
        f"{n},{i % 4096:03x},{q % 4096:03x}\n" for n, (i, q) in enumerate(PAIRS.tolist())
    )
    Path("a.csv").write_text(f"Sample in Buffer,i[11:0],q[11:0]\nRadix - UNSIGNED,HEX,HEX\n{rows}")
    assert np.array_equal(pairs_read("a.csv"), PAIRS)
