"""The prover's specification, against the integer model."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import nullform
from nullform.receiver.calibration import Calibration, Correction
from nullform.receiver.detector import specification as spec
from nullform.receiver.detector.integer import IntegrityMonitor, outputs_of_sums
from nullform.receiver.detector.monitor import OutputSums
from nullform.receiver.plan import Flag
from support import EVERY_KEY, WORDS, receivers

SEEDS = st.integers(0, 2**32)
DESIGNS = st.one_of(
    receivers(20).map(lambda receiver: {"receiver": receiver}),
    st.sampled_from([EVERY_KEY, *WORDS.values()]),
)


def plan_of(design):
    return nullform.Tracker(design).plan


@settings(max_examples=40)
@given(DESIGNS, SEEDS)
def test_steps_and_whole_frames_give_the_models_outputs(design, seed):
    plan, rng = plan_of(design), np.random.default_rng(seed)
    counts = rng.integers(0, plan.full_scale, 2 * plan.output_samples, np.uint16)
    buffer = plan.words.encode(counts, rng)
    stepped = fed = spec.State(spec.built_in(plan))
    outputs, monitor = [], IntegrityMonitor(plan)
    for frame in buffer[:: plan.words.stride].reshape(-1, plan.frame_samples).tolist():
        fed = spec.feed_frame(plan, fed, frame)
        for position, word in enumerate(frame, 1):
            stepped, phase = spec.step(plan, stepped, word)
            assert (
                phase
                == plan.states[position // plan.settings.samples_per_dwell % plan.frame_dwells]
            )
        assert stepped == fed
        is_watched = plan.monitor and fed.count != fed.taken
        flags = monitor.take(OutputSums(fed.finished, fed.second)) if is_watched else 0
        fed, output = spec.read(plan, replace(fed, finished_threshold=plan.beacon_threshold), flags)
        stepped = fed
        outputs += [list(output)] if output else []
    assert outputs == nullform.run_model(plan, buffer).table()[:, :4].tolist()


@settings(max_examples=40)
@given(DESIGNS, SEEDS)
def test_any_sums_and_calibration_give_the_models_output(design, seed):
    plan, rng = plan_of(design), np.random.default_rng(seed)
    calibration = Calibration.from_psi(
        rng.choice([0, 90, rng.uniform(-180, 180)]), int(rng.integers(9))
    )
    held = spec.Rotation(
        calibration.cos_psi, calibration.sin_psi, calibration.dark_level * plan.kept_per_output
    )
    state = spec.State(held, taken_threshold=plan.beacon_threshold)
    if plan.has_correction:
        terms = rng.integers(-(2**31), 2**31, 6) >> rng.integers(0, 9, 6)
        state = replace(state, correction=tuple(terms.tolist()))
        calibration = replace(calibration, correction=Correction(*state.correction))
    sums = rng.integers(0, 2**32, (200, 4)) >> rng.integers(0, 33, (200, 1))
    expected = outputs_of_sums(plan, sums, calibration).table()[:, :4].tolist()
    assert [list(spec.demodulate(plan, state, row, 0)[1]) for row in sums.tolist()] == expected


def test_an_overrun_damage_and_a_slip_do_what_the_header_says():
    plan = plan_of({"receiver": {"psi_deg": 0.0, "calibration": "full", "beacon_threshold": 0}})
    state = spec.State(
        spec.Rotation(1, 2, 3), True, finished=(300, 200, 100, 200), count=1, taken=2**32 - 1
    )
    after, output = spec.read(plan, replace(state, correction=(1, 2, 3, 4, 5, 6)), 0)
    assert output == (2**16 * 200 // 800, 0, 2, Flag.OVERRUN | Flag.CALIBRATION_LOST)
    assert after == replace(state, calibration=(2**30, 0, 0), taken=1)
    slipped = spec.feed_frame(plan, replace(after, has_slipped=7), [1] * plan.frame_samples)
    assert slipped == after and spec.read(plan, slipped, 0) == (after, None)
