"""The budget for phase noise, data, spurs and I/Q imbalance, against the compiled C."""

import re
import tomllib
from functools import lru_cache

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from beacons import (
    RATE_HZ,
    as_e,
    equation_2,
    imbalanced,
    modulation,
    outputs_of,
    phase_noise,
    station,
    telemetry,
    turned,
)
from support import EXAMPLES, refusal, run, run_json, write_design

SECONDS, CARRIER_HZ = 30, 23_456.7
COUNT = SECONDS * RATE_HZ
CHEAP_LNB = [[1, 10], [10, -20], [100, -50], [1e3, -65], [1e4, -75], [1e5, -85]]
TCXO = [[1, 6], [10, -24], [100, -49], [1e3, -69], [1e4, -79], [1e5, -84]]
FREE_RUNNING = [[1, 25], [100, -25], [1e3, -50], [1e4, -75], [1e5, -95]]
CORNER = -0.8 - 0.8j
"""The ratio at the first point of the budget's square."""


def errors(design, signal, ratio=0):
    """Return the share of outputs with no flag, and the RMS error of the worse axis in those."""
    outputs = outputs_of(api.compile_receiver(design), signal)
    is_valid = outputs.flags[15:] == 0
    found = (as_e(outputs)[15:] - equation_2(ratio))[is_valid]
    return is_valid.mean(), np.sqrt(np.mean([found.real**2, found.imag**2], axis=1).max())


@lru_cache(1)
def carrier_and_noise(carrier_hz):
    rng = np.random.default_rng(0)
    turns = rng.random() + carrier_hz * np.arange(COUNT) / RATE_HZ
    return turned(2 * np.pi * turns), (rng.standard_normal(2 * COUNT) * np.sqrt(0.5)).view(complex)


def received(cn0_dbhz, factor=1, ratio=0, carrier_hz=CARRIER_HZ):
    carrier, noise = carrier_and_noise(carrier_hz)
    snr = 10 ** (cn0_dbhz / 10) / RATE_HZ
    signal = np.resize(np.sqrt(snr) * modulation(ratio), COUNT) * factor
    signal *= carrier
    signal += noise
    signal *= 200 / np.sqrt(1 + snr)
    return signal


def assert_predicted(design, name, signal_at):
    budget = nullform.Tracker(design).budget
    assert budget.points.difference[1] == pytest.approx(CORNER)
    assert budget.sources()[name].rms()[0] > budget.sources()["thermal noise"].rms()[0]
    for point, ratio in enumerate((0, CORNER)):
        valid, simulated = errors(design, signal_at(ratio), ratio)
        assert valid == 1 and budget.total().rms()[point] == pytest.approx(simulated, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("mask", [CHEAP_LNB, TCXO, [[10, -60]]], ids=["LNB", "TCXO", "white"])
def test_phase_noise(mask):
    factor = phase_noise(np.random.default_rng(1), COUNT, mask)
    design = station(front_end={"cn0_dbhz": 75, "phase_noise": mask})
    assert_predicted(design, "phase noise", lambda ratio: received(75, factor, ratio))


@pytest.mark.slow
def test_a_biphase_receiver_sees_phase_only_through_the_plls_own_error():
    rng, data = np.random.default_rng(1), {"data_baud": 2048, "data_coding": "manchester"}
    noisy, modulated = phase_noise(rng, COUNT, CHEAP_LNB), telemetry(rng, COUNT, 2048, 1.0, True)
    for tables, factor in (({}, noisy), ({"beacon": data}, noisy * modulated)):
        front_end = {"cn0_dbhz": 80, "phase_noise": CHEAP_LNB}
        design = station({"modulator": "biphase"}, front_end=front_end, **tables)
        predicted = nullform.Tracker(design).budget.total().rms()[0]
        assert predicted == pytest.approx(errors(design, received(80, factor))[1], rel=0.25)


@pytest.mark.quick_cases("8320-1.17-manchester-0")
@pytest.mark.parametrize(
    ("baud", "index_rad", "coding", "subcarrier_hz"),
    [
        (2048, 1.0, "manchester", 0),
        (8320, 1.17, "manchester", 0),
        (1117, 0.6, "nrz", 0),
        (1013, 1.2, "nrz", 8100),
    ],
)
def test_data(baud, index_rad, coding, subcarrier_hz):
    factor = telemetry(
        np.random.default_rng(1), COUNT, baud, index_rad, coding != "nrz", subcarrier_hz
    )
    data = {"data_baud": baud, "data_index_rad": index_rad, "data_coding": coding}
    design = station(front_end={"cn0_dbhz": 60}, beacon=data | {"subcarrier_hz": subcarrier_hz})
    assert_predicted(design, "data on the carrier", lambda ratio: received(60, factor, ratio))


@pytest.mark.slow
@pytest.mark.parametrize("offset_hz", [500, -1000, 1500, 10_500])
def test_a_spur(offset_hz):
    spur_hz, near = CARRIER_HZ + offset_hz, {"centre_hz": CARRIER_HZ, "search_hz": 100}
    design = station(carrier=near, front_end={"cn0_dbhz": 70, "spurs": [[spur_hz, -20]]})
    # It turns by 1.7 Hz, since a steady one would be flagged.
    factor = 0.1 * np.exp(2j * np.pi * (offset_hz + 1.7) * np.arange(COUNT) / RATE_HZ)
    assert_predicted(
        design,
        "spurs",
        lambda ratio: received(70, 1 + factor / np.resize(modulation(ratio), COUNT), ratio),
    )


@pytest.mark.slow
@pytest.mark.parametrize("carrier_hz", [500, -750])
def test_iq_imbalance(carrier_hz):
    front_end = {"cn0_dbhz": 60, "iq_gain_db": 1, "iq_phase_deg": 5}
    design = station(carrier={"centre_hz": carrier_hz, "search_hz": 100}, front_end=front_end)
    assert_predicted(
        design,
        "I/Q imbalance",
        lambda ratio: imbalanced(received(60, 1, ratio, carrier_hz + 0.9), 1, 5),
    )


def test_a_tone_is_budgeted_where_the_range_makes_it_worst_and_a_note_says_where():
    def budget(**carrier):
        front_end = {"cn0_dbhz": 60, "iq_gain_db": 1, "iq_phase_deg": 5}
        return nullform.Tracker(station(carrier=carrier, front_end=front_end)).budget

    wide, tuned_off = budget(), budget(centre_hz=40_000, search_hz=20_000)
    excluding = budget(exclude_hz=[[-20_000, 20_000]])
    rows = [each.sources()["I/Q imbalance"].rms()[0] for each in (wide, tuned_off, excluding)]
    assert rows[0] > 0.04 and rows[1] < 0.004 and rows[2] == pytest.approx(rows[1], rel=0.05)
    assert re.search(r"carrier at -?\d{3} Hz, where outputs may be flagged", wide.notes()[1])


EVERYTHING = {
    "front_end": {
        "cn0_dbhz": 70,
        "phase_noise": CHEAP_LNB,
        "spurs": [[-30_000, -42]],
        "iq_gain_db": 0.1,
    },
    "beacon": {"data_baud": 8320, "data_index_rad": 0.2, "data_coding": "manchester"},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("receiver", "carrier", "beacon_keys"),
    [
        ({}, {}, {}),
        (
            {"modulator": "biphase", "frames_per_output": 10},
            {},
            {"data_baud": 1e6, "data_index_rad": 1},
        ),
        ({"sequence": "rotating", "frames_per_output": 1}, {"inverted": True}, {"data_baud": 1000}),
    ],
)
def test_the_products_own_simulation_agrees_and_each_has_a_row(receiver, carrier, beacon_keys):
    tables = EVERYTHING | {"beacon": EVERYTHING["beacon"] | beacon_keys}
    result = run_json("accuracy", write_design(station(receiver, carrier, **tables)))
    for figure in ("boresight_lsb", "worst_lsb"):
        assert result["simulated"][figure] == pytest.approx(result["total"][figure], rel=0.25)
    for name in ("phase noise", "data on the carrier", "spurs", "I/Q imbalance"):
        assert result["budget"][name]["boresight_lsb"] > 0
    assert "leaves out" not in " ".join(result["notes"])


def test_the_budget_says_what_it_leaves_out():
    (note,) = nullform.Tracker(station()).budget.notes()
    assert re.search("leaves out.*phase noise, data on the carrier, spurs, I/Q imbalance", note)


def with_advice(design, text):
    """The design with each `key = value` that the text names."""
    for key, value in re.findall(r"(\w+) = ([\d.]+)", text):
        table = "carrier" if key == "threshold_dbhz" else "receiver"
        design = design | {table: design[table] | {key: int(value)}}
    return design


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mask", "carrier", "cure"),
    [
        (TCXO, {"max_rate_hz_s": 10, "threshold_dbhz": 27}, "a wider loop"),
        ([[at_hz, level + 8] for at_hz, level in CHEAP_LNB], {}, "a shorter frame"),
        (FREE_RUNNING, {}, 'detector = "square-law"'),
    ],
)
def test_a_design_that_cannot_hold_lock_cannot_track_and_the_cure_works(mask, carrier, cure):
    design = station(carrier=carrier, front_end={"cn0_dbhz": 60, "phase_noise": mask})
    fault = nullform.Tracker(design).system.fault
    assert "phase noise" in fault and cure in fault
    run("accuracy", write_design(design | {"requirements": {"output_error": 0.9}}), status=1)
    factor = phase_noise(np.random.default_rng(1), COUNT, mask)
    assert (outputs_of(api.compile_receiver(design), received(60, factor)).flags == 0).mean() < 0.7
    if "detector" in cure:
        cured = {"front_end": design["front_end"]}
    else:
        cured = with_advice(design, fault)
        assert errors(cured, received(60, factor))[0] > 0.95
    assert nullform.Tracker(cured).system.fault is None


@pytest.mark.slow
def test_data_that_the_lock_check_takes_for_noise_is_cured_by_a_lower_threshold():
    data = {"data_baud": 2048, "data_index_rad": 1.1, "data_coding": "manchester"}
    design = station(carrier={"threshold_dbhz": 39}, front_end={"cn0_dbhz": 60}, beacon=data)
    fault = nullform.Tracker(design).system.fault
    assert "too weak to lock to. It would hold with a lower threshold" in fault
    signal = received(60, telemetry(np.random.default_rng(1), COUNT, 2048, 1.1, manchester=True))
    assert (outputs_of(api.compile_receiver(design), signal).flags == 0).mean() < 0.7
    assert errors(with_advice(design, fault), signal)[0] > 0.95


@pytest.mark.slow
def test_data_fails_the_station_and_the_frame_rate_that_is_offered_cuts_the_error():
    data = {"data_baud": 2048, "data_coding": "manchester"}
    tables = tomllib.loads((EXAMPLES / "station.toml").read_text()) | {"beacon": data}
    del tables["format"]
    tables["patterns"]["files"] = [str(EXAMPLES / "scan_along.csv")]
    result = run_json("accuracy", write_design(tables), status=1)
    missed = {each["name"]: each["cause"] for each in result["requirements"] if not each["met"]}
    assert missed["pointing_error_deg"] == "data on the carrier"

    design = station(front_end={"cn0_dbhz": 60}, beacon=data)
    (advice,) = nullform.Tracker(design).warnings
    signal = received(60, telemetry(np.random.default_rng(1), COUNT, 2048, 1.0, manchester=True))
    before, after = (errors(each, signal)[1] for each in (design, with_advice(design, advice)))
    promised = float(re.search(r"([\d.]+) times less", advice)[1])
    assert before / after == pytest.approx(promised, rel=0.25) and promised > 2


@pytest.mark.parametrize("modulator", ["quadriphase", "biphase"])
@pytest.mark.parametrize("baud", [1024, 2048, 4096])
def test_advice_on_the_frame_rate_never_makes_the_budget_worse(modulator, baud):
    data = {"data_baud": baud, "data_coding": "manchester"}
    design = station({"modulator": modulator}, front_end={"cn0_dbhz": 60}, beacon=data)
    tracker = nullform.Tracker(design)
    for advice in (text for text in tracker.warnings if "times less" in text):
        after = nullform.Tracker(with_advice(design, advice)).budget.total().rms()[0]
        promised = float(re.search(r"([\d.]+) times less", advice)[1])
        assert tracker.budget.total().rms()[0] / after == pytest.approx(promised, rel=0.05)
    assert modulator == "biphase" or "times less" in " ".join(tracker.warnings)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"front_end": {"spurs": [[-60_000, -3]]}},
            "cannot track: the spur at -60,000 Hz.*exclude_hz",
        ),
        ({"front_end": {"spurs": [[-60_000, -20]]}}, "will lock to it.*exclude_hz"),
        ({"front_end": {"spurs": [[120_000, 6]]}}, "may hide the beacon"),
        ({"front_end": {"spurs": [[120_000, 13]]}}, "cannot track.*Filter it out"),
        ({"front_end": {"phase_noise": [[1000, -70]]}}, "taken as flat below"),
        ({"front_end": {"settling_time_s": 2e-4}}, "errors raise INCONSISTENT"),
        (
            {"beacon": {"data_baud": 1117, "data_index_rad": 1.2}},
            "cannot track: data on the carrier",
        ),
        ({"beacon": {"data_baud": 200, "subcarrier_hz": 1750}}, "cannot track.*of the subcarrier"),
    ],
)
def test_what_would_go_wrong_is_warned_of(tables, words):
    assert re.search(words, " ".join(nullform.Tracker(station(**tables)).warnings))


def test_a_spur_that_is_excluded_gets_no_warning():
    carrier = {"centre_hz": 30_000, "search_hz": 10_000, "exclude_hz": [[-60_000, -60_000]]}
    assert (
        nullform.Tracker(station({}, carrier, front_end={"spurs": [[-60_000, 6]]})).warnings == []
    )


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (station(front_end={"phase_noise": [[100, -60], [10, -30]]}), "rising offsets"),
        (station(front_end={"phase_noise": [100, -60]}), "phase_noise"),
        (station(front_end={"spurs": [[1.2e9, -30]]}), "outside the sampled band"),
        (station(beacon={"data_index_rad": 0.5}), "data_baud is missing"),
        (station(beacon={"data_baud": 100, "data_index_rad": 1.57}), "hardly any carrier"),
        ({"front_end": {"iq_gain_db": 1}}, 'only for detector = "iq"'),
    ],
)
def test_what_makes_no_sense_is_refused(design, words):
    assert words in refusal("accuracy", write_design(design))


@pytest.mark.slow
def test_the_simulated_carrier_stays_in_its_range_when_outputs_are_short():
    carrier = {"centre_hz": 19_000, "search_hz": 400, "exclude_hz": [[19_400, 19_600]]}
    design = station({"frames_per_output": 1}, carrier, front_end={"spurs": [[19_500, -40]]})
    result = api.check_accuracy(design)
    assert result.simulated["boresight_lsb"] == pytest.approx(
        result.total["boresight_lsb"], rel=0.25
    )
