"""replay resynchronises where a time column, a counter or SigMF marks a gap."""

import json
from pathlib import Path

import numpy as np
import pytest

import beacons
from support import refusal, run, run_json, write_design

RECEIVER = {"sequence": "rotating", "samples_per_dwell": 16, "blanked_samples": 2}
RECEIVER |= {"integrity_monitor": False}  # these signals have no noise
FRAME, RATE_HZ, LEVELS = 64, 256_000, np.array([2200, 1900, 1800, 2100])
RIGHT = [round(2**16 * swing / 8000) for swing in (2200 - 1800, 2100 - 1900)]


def kept(*gaps, count=4000):
    """The true index of each sample in the file, for gaps as (the sample after it, those lost)."""
    index = np.arange(count)
    for sample, lost in gaps:
        index[sample:] += lost
    return index


def counts_at(index):
    return LEVELS[index % FRAME // 16]


def write_csv(heading, clock, index, form="%d"):
    rows = np.column_stack([clock, counts_at(index)])
    np.savetxt("a.csv", rows, [form, "%d"], ",", header=f"{heading},adc", comments="")
    return "a.csv"


def replayed(name, *options, status=0, **tables):
    return run_json(
        "replay", write_design({"receiver": RECEIVER} | tables), name, *options, status=status
    )


def gaps_of(result):
    return [(gap["sample"], gap["lost_samples"]) for gap in result["gaps"]]


def is_all_right(result):
    return len(result["outputs"]) > 50 and all(row[1:3] == RIGHT for row in result["outputs"])


CLOCKS = {
    "seconds": ("Time [s]", lambda n: n / RATE_HZ - 0.002, "%.9f"),
    "rounded microseconds": ("time (us)", lambda n: n * 1e6 / RATE_HZ, "%.0f"),
    "exponents": ("t", lambda n: n / RATE_HZ, "%.6e"),
    "a counter": ("index", lambda n: n + 17, "%d"),
    "a counter that wraps": ("counter", lambda n: (n + 700) % 2048, "%d"),
    "a decimal counter that wraps": ("n", lambda n: n % 1000, "%d"),
    "ticks that wrap": ("ticks", lambda n: n * 25 % 2**16, "%d"),
}
GAPS = {
    "none": [],
    "one sample": [(1100, 1)],
    "several": [(30, 24), (1500, 364), (1510, 7), (3300, 32)],
    "a repeat": [(2500, -20)],
    "a row twice": [(2500, -1)],
    "whole frames": [(1100, 128)],
}


@pytest.mark.quick_cases("seconds-several", "ticks that wrap-none", "a counter-a repeat")
@pytest.mark.parametrize("gaps", GAPS.values(), ids=GAPS)
@pytest.mark.parametrize(("heading", "clock", "form"), CLOCKS.values(), ids=CLOCKS)
def test_each_gap_is_found_and_every_output_is_right(heading, clock, form, gaps):
    result = replayed(write_csv(heading, clock(kept(*gaps)), kept(*gaps), form))
    assert gaps_of(result) == gaps
    assert is_all_right(result) and result["slips"] == []
    assert len(result["warnings"]) == len(gaps)


def test_it_says_where_and_numbers_the_outputs_that_are_left():
    index = kept((1100, 7))
    design, capture = write_design({"receiver": RECEIVER}), write_csv("index", index, index)
    printed = run("replay", design, capture)
    assert "At sample 1,100, column 1, 'index' shows that 7 samples were lost" in printed.stderr
    frames = [int(line.split(",")[0]) for line in printed.stdout.splitlines()[1:]]
    assert frames == list(range(4007 // FRAME - 1))


@pytest.mark.parametrize(("first", "gaps"), [(5, [(20, 9)]), (5, [(2000, 9)]), (40, [(3, 30)])])
def test_the_start_is_found_on_either_side_of_a_gap(first, gaps):
    index = kept(*gaps) + first
    result = replayed(write_csv("index", index, index), "--find-start")
    assert index[result["start"]] % 16 == 0  # this sequence cannot tell its states apart
    assert len({tuple(row[1:3]) for row in result["outputs"]}) == 1


def test_a_late_time_stamp_is_no_gap():
    times = kept() * 100
    times[[500, 2000, 2001]] += [70, 160, 80]
    result = replayed(write_csv("ticks", times, kept()))
    assert result["warnings"] == [] and is_all_right(result)


def test_a_gap_that_cannot_be_counted_is_named_and_nothing_is_moved():
    index = kept((2000, 1000))
    result = replayed(write_csv("time (ms)", index * 1e3 / RATE_HZ, index, "%.1f"), status=1)
    assert [abs(sample - 2000) < 30 and lost for sample, lost in gaps_of(result)] == [None]
    assert "unknown length" in result["warnings"][0]
    assert any("too coarse" in note for note in result["notes"])

    result = replayed(write_csv("index", np.arange(4000) % 3000, kept()), status=1)
    assert gaps_of(result) == [(3000, None)]


def test_a_damaged_clock_is_named_and_the_modulation_still_shows_the_gap():
    index = kept((1100, 7))
    text = Path(write_csv("index", index, index)).read_text()
    Path("a.csv").write_text(text.replace("\n500,", "\nn/a,"))
    result = replayed("a.csv", status=1)
    assert any("No gaps were sought" in note and "line 502" in note for note in result["notes"])
    assert [abs(slip["sample"] - 1100) <= FRAME for slip in result["slips"]] == [True]


def test_a_gap_between_two_pieces_of_a_long_file_is_found():
    index = kept((2**17, 5), (2**17 + 900, 3), count=2**17 + 3000)
    result = replayed(write_csv("index", index, index))
    assert gaps_of(result) == [(2**17, 5), (2**17 + 900, 3)] and is_all_right(result)


def test_a_capture_that_is_all_gaps_is_refused():
    index = np.arange(4000) + np.arange(4000) // 40
    design = write_design({"receiver": RECEIVER})
    assert "no whole frame lies between" in refusal("replay", design, write_csv("n", index, index))


def write_sigmf(values, segments, datatype="ru16_le", **facts):
    values.tofile("a.sigmf-data")
    captures = [{"core:sample_start": a, "core:global_index": b} for a, b in segments]
    metadata = {"global": {"core:datatype": datatype, **facts}, "captures": captures}
    Path("a.sigmf-meta").write_text(json.dumps(metadata))
    return "a.sigmf-meta"


@pytest.mark.parametrize("offset", [0, 9000])
def test_sigmf_marks_a_gap_by_its_global_index(offset):
    segments = [(offset, 500), (offset + 700, 1200), (offset + 1100, 1624)]
    values = counts_at(kept((1100, 24))).astype("<u2")
    result = replayed(write_sigmf(values, segments, **{"core:offset": offset}))
    assert gaps_of(result) == [(1100, 24)] and is_all_right(result)


def test_a_gap_in_a_buffer_with_a_stride_is_counted_in_samples():
    values = counts_at(kept((1100, 24))).astype("<u2").repeat(2)
    result = replayed(write_sigmf(values, [(0, 0), (2200, 2248)]), adc={"stride": 2})
    assert gaps_of(result) == [(1100, 24)] and is_all_right(result)


def test_segments_out_of_order_are_refused():
    capture = write_sigmf(counts_at(kept()).astype("<u2"), [(0, 0), (900, 950), (300, 400)])
    assert "order" in refusal("replay", write_design({"receiver": RECEIVER}), capture)


def test_an_iq_receiver_is_flagged_after_a_gap_and_then_right_again():
    frame = beacons.modulation(0.3 + 0.2j)
    rows = beacons.digitised(beacons.beacon(np.random.default_rng(0), 70, 1.6, frame=frame))
    rows = np.delete(rows, np.s_[200_000:200_364], axis=0)
    capture = write_sigmf(rows, [(0, 0), (200_000, 200_364)], "ci16_le")
    result = run_json("replay", write_design(beacons.STATION), capture)
    _, e1, e2, _, flags = np.array(result["outputs"]).T[:5]
    # Lock takes two acquisitions of 132 ms and a check of 64 ms, so it spoils four outputs.
    assert "".join(str(int(flag)) for flag in flags) == "1111" + "000" + "1111" + "0000"
    assert abs((e1 + 1j * e2)[flags == 0] / 2**15 - beacons.equation_2(0.3 + 0.2j)).max() < 0.01
    assert result["slips"] == []
