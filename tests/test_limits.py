"""Input past a limit is refused before its memory is spent, and the manual lists each limit."""

import importlib
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy

import nullform
from nullform.captures.board_log import BoardLog
from support import ROOT, refusal, write_design

DESIGN = {"receiver": {"sequence": "rotating", "samples_per_dwell": 1, "blanked_samples": 0}}
AXES = {"az_deg": np.linspace(-1, 1, 2000), "el_deg": np.linspace(-1, 1, 2000)}


def solve(name):
    return "solve", write_design({"patterns": {"files": [name]}})


def many_equal_values(kind=complex, side=2000):
    axes = {name: axis[:side] for name, axis in AXES.items()}
    np.savez_compressed("a.npz", field=np.broadcast_to(kind(2), (4, side, side)), **axes)
    return solve("a.npz")


def a_large_struct():
    scipy.io.savemat("a.mat", {"s": {"field": np.zeros((4, 2100, 2100))}}, do_compression=True)
    return solve("a.mat")


def text(name, content, *arguments):
    np.save("a.npy", np.full(8, 1000))
    write_design(DESIGN)
    Path(name).write_text(content)
    return arguments


REPLAY, LONG = ("replay", "design.toml"), "7" * 20_000_000
CASES = {
    "unpacks to more than": many_equal_values,
    "16,000,000 values; the limit": lambda: many_equal_values(np.complex64),
    "has no beam": lambda: many_equal_values(side=1400),
    "a.mat: it unpacks": a_large_struct,
    "dotted parts": lambda: text("d.toml", "a." * 20_000 + "a = 1", "generate", "d.toml"),
    "line 1: a key": lambda: text(
        "d.toml", "x = {" + '"a b" . ' * 20_000 + "a = 1}", "generate", "d.toml"
    ),
    "unknown key": lambda: text(
        "d.toml", '# "' + "\\" * 60_000 + "\n" + "k" * 900_000 + "=1", "generate", "d.toml"
    ),
    "log, line 2: it is over": lambda: text(
        "log", f"e1,e2\n{LONG}", *REPLAY, "a.npy", "--against", "log"
    ),
    "in its first 20,000 lines": lambda: text(
        "log", "boot\n" * 4_000_000, *REPLAY, "a.npy", "--against", "log"
    ),
    "a.csv, line 2001: it is over": lambda: text("a.csv", "7\n" * 2000 + LONG, *REPLAY, "a.csv"),
    "nest too deeply": lambda: text("a.sigmf-meta", "[" * 200_000, *REPLAY, "a.sigmf-meta"),
    "the limit is 8,388,608": lambda: text("s.csv", LONG, "calibrate", "design.toml", "s.csv"),
    "generated files is damaged": lambda: text(
        ".nullform.json", "[" * 200_000, "generate", "design.toml", "-o", "."
    ),
}


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.quick_cases("dotted parts", "log, line 2: it is over", "nest too deeply")
@pytest.mark.parametrize("words", CASES)
def test_it_is_refused_within_400_mb(words):
    arguments = CASES[words]()
    said, peak = peak_bytes(lambda: refusal(*arguments))
    assert words in said and len(said) < 400 and peak < 400e6


@pytest.mark.slow
def test_a_board_log_takes_no_more_memory_as_it_grows(monkeypatch):
    monkeypatch.setattr("nullform.files.text.BATCH_CHARACTERS", 2**14)
    peaks = []
    for count in (20_000, 60_000):
        Path("log").write_text("".join(f"frame={n} e1=5 e2=-7\nok\n" for n in range(count)))
        log, peak = peak_bytes(lambda: BoardLog(Path("log")))
        assert log.compare(count - 3, np.array([[5, -7, 0, 0]] * 5)) == (3, None)
        peaks.append(peak)
    assert peaks[1] < 1.1 * peaks[0]


LIMITS = {
    "nullform.design.loading": "MAX_DESIGN_BYTES MAX_KEY_PARTS",
    "nullform.design.sensor_schema": "MAX_HORNS",
    "nullform.antenna.formats": "MAX_PATTERN_BYTES MAX_ARRAY_BYTES",
    "nullform.antenna.formats.lines": "MAX_GRID_POINTS",
    "nullform.antenna.formats.named_arrays": "MAX_VALUES",
    "nullform.files.tables": "MAX_TITLE_LINES MAX_LINE_CHARACTERS HEAD_LINES",
    "nullform.files.touchstone": "MAX_TOUCHSTONE_BYTES",
    "nullform.captures.capture": "MAX_CAPTURE_BYTES",
    "nullform.captures.binary": "MAX_CHANNELS MAX_METADATA_BYTES MAX_ARCHIVE_BYTES",
    "nullform.captures.log_records": "MAX_LOG_BYTES MAX_LINE_CHARACTERS MAX_LEAD_LINES",
    "nullform.captures.scan_table": "MAX_SCAN_BYTES",
    "nullform_codegen.bench.vectors": "MAX_VECTOR_SAMPLES",
    "nullform_codegen.cli.bench": "_MAX_JSON_OUTPUTS",
    "nullform_codegen.emit.code": "MAX_SOURCE_BYTES",
    "nullform_codegen.evidence.analysis.counterexample": "_MAX_BYTES",
    "nullform_codegen.runners.toolchain.image": "MAX_ELF_BYTES MAX_FLASH_BYTES",
    "nullform_codegen.output": "MAX_MANIFEST_BYTES",
}


def as_written(name, value):
    if not name.endswith("BYTES"):
        return f" {value:,} "
    power = (value.bit_length() - 1) // 10
    return f" {value >> 10 * power} {' kMGT'[power]}B"


def test_the_manual_gives_each_limit():
    page = (ROOT / "docs/commands.md").read_text("utf-8").partition("## Limits")[2]
    listed = [(module, name) for module, names in LIMITS.items() for name in names.split()]
    for module, name in listed:
        assert as_written(name, getattr(importlib.import_module(module), name)) in page, name
    source = "".join(
        p.read_text("utf-8") for top in ("model", "codegen") for p in (ROOT / top).rglob("*.py")
    )
    sizes = set(re.findall(r"\b_?MAX\w*_BYTES\b", source)) - {name for _, name in listed}
    assert sizes == {"MAX_PAYLOAD_BYTES", "_MAX_COMMAND_BYTES", "_MAX_16_BIT_FRAME_BYTES"}


@pytest.mark.parametrize(
    ("table", "key", "entry", "most"),
    [
        ("patterns", "frequency_ghz", 30, 16),
        ("front_end", "phase_noise", [1, -90], 64),
        ("front_end", "spurs", [1, -90], 16),
        ("carrier", "exclude_hz", [1, 2], 16),
        ("sensor", "constraints", {"port": "s", "offset_beamwidths": [0, 0], "value": 1}, 10_000),
    ],
)
def test_the_manual_gives_the_length_of_each_list(table, key, entry, most):
    rows = (ROOT / "docs/design-file.md").read_text("utf-8").splitlines()
    assert any(row.startswith(f"| `{key}`") and f"up to {most:,}" in row for row in rows)
    with pytest.raises(nullform.InputError, match=f"at most {most} items"):
        nullform.load_design({table: {key: [entry] * (most + 1)}})
