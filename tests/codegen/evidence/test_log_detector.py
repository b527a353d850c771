import math

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from support import BARE, LOG, refusal, table_design, tracker_of, write_design


def frame_of(plan, *counts):
    return np.array(counts)[list(plan.states)].repeat(plan.settings.samples_per_dwell)


def test_the_divisor_is_a_constant_so_the_level_cancels():
    receiver = api.compile_receiver({"receiver": {"detector": "log", "counts_per_db": 30} | BARE})
    divisor = round(40 * 120 * 30 / math.log(10))
    expected = [round(2**16 * 120 * swing / divisor) for swing in (100, -30)]
    for level in (50, 700, 4000):
        frame = frame_of(receiver.plan, level + 50, level + 15, level - 50, level - 15)
        assert receiver.run(frame).table().tolist() == [[*expected, level, 0]]


def test_only_the_threshold_raises_no_beacon():
    for threshold, flags in ((0, 0), (1, nullform.Flag.NO_BEACON)):
        receiver = api.compile_receiver({"receiver": LOG | {"beacon_threshold": threshold}})
        outputs = receiver.run(frame_of(receiver.plan, 20, 10, 0, 10))
        assert (outputs.level[0], outputs.flags[0], outputs.e1[0] == 0) == (0, flags, bool(flags))


def test_a_12_bit_adc_has_60_db_of_usable_gain():
    accuracy = api.check_accuracy({"receiver": {"detector": "log", "counts_per_db": 30} | BARE})
    assert accuracy.sweeps["gain"].range_db >= 60
    receiver, ratio = api.compile_receiver(accuracy.tracker), 0.6 - 0.3j
    expected = 2 * (np.arctanh(ratio / 2).real + 1j * np.arctanh(-0.5j * ratio).real)
    for level_dbfs in (-5, -35, -65):
        hardware = tracker_of(
            receiver=dict(receiver.plan.settings), front_end={"level_dbfs": level_dbfs}
        )
        samples = hardware.front_end.samples(np.ones(50), np.full(50, ratio))
        assert receiver.run(samples).as_complex().mean() / 2**15 == pytest.approx(
            expected, abs=2e-3
        )


def test_outputs_that_reach_their_limit_are_warned_of_and_get_no_angles():
    tracker = tracker_of(**table_design(receiver=LOG | {"coupling_db": 2, "psi_deg": None}))
    assert "near their limit" in tracker.warnings[0] and "reaches its limit" in tracker.warnings[1]
    assert tracker.budget.sources()["output limiting"].rms().max() > 0.1
    assert tracker.budget.total().rms_deg().max() == 180
    assert tracker.angle_fit.error_beamwidths < 0.002 and tracker.angle_fit.refused_fraction == 0
    assert api.compile_receiver(tracker).angles((32767, 0, 100, nullform.Flag.LIMITED)) is None


def test_a_coarse_divisor_is_in_the_budget():
    receiver = {"sequence": "rotating", "samples_per_dwell": 5, "detector": "log"}
    budget = tracker_of(receiver=receiver | {"counts_per_db": 0.2}).budget
    error = budget.sources()["rounding of the divisor"].bias
    assert error == pytest.approx(budget.ideal() * (8 / math.log(10) / 3 - 1))


def test_a_slope_that_is_not_stated_is_warned_of():
    assert "taken as 30 ADC counts per dB" in tracker_of(receiver={"detector": "log"}).warnings[0]


@pytest.mark.slow
def test_the_search_scales_the_slope_with_the_adc():
    design = {"receiver": LOG | {"adc_bits": 14}, "requirements": {"output_error": 0.004}}
    found = api.size_receiver(design).tables["receiver"]
    assert found["counts_per_db"] == 41.5 * 2.0 ** (found["adc_bits"] - 14) < 41.5
    assert api.check_accuracy(design | {"receiver": design["receiver"] | found}).passed


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        ({"counts_per_db": 30}, 'slope of a log detector, and this one is "square-law"'),
        ({"detector": "log", "counts_per_db": -25}, "greater than"),
        ({"detector": "log", "counts_per_db": 1e-4}, "divisor rounds to zero"),
        ({"detector": "log", "counts_per_db": 1e5}, "over the limit"),
        ({"coupling_db": -6}, "coupling_db = -6"),
    ],
)
def test_what_makes_no_sense_is_refused(receiver, words):
    message = refusal("generate", write_design({"receiver": receiver}))
    assert "design.toml" in message and words in message
