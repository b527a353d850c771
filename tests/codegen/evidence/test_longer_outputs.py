import numpy as np
import pytest

import nullform
import nullform_codegen as api
from nullform_codegen.evidence.accuracy.assessment import simulate_error
from support import SLOW, refusal, run_json, table_design, tracker_of, write_design

TEN_A_SECOND = {"sequence": "rotating", "frames_per_output": 100}


def test_an_output_is_that_of_one_long_frame_with_the_sequence_repeated():
    samples = np.random.default_rng(0).integers(0, 4096, 5 * 7 * 36 + 40)
    one_frame = tracker_of(receiver=SLOW | {"sequence": [0, 1, 2, 3] * 7, "frames_per_output": 1})
    outputs = api.compile_receiver({"receiver": SLOW}).run(samples)
    assert len(outputs) == 5
    assert outputs.table().tolist() == nullform.run_model(one_frame.plan, samples).table().tolist()


def test_a_hundred_frames_give_a_tenth_of_the_noise_ten_times_a_second():
    slow, fast = tracker_of(receiver=TEN_A_SECOND), tracker_of(receiver={"sequence": "rotating"})
    noise, usual = (each.budget.sources()["thermal noise"].rms()[0] for each in (slow, fast))
    assert (slow.plan.update_rate_hz, noise) == (10, pytest.approx(usual / 10))
    simulated = simulate_error(slow.budget, api.compile_receiver(slow), 0, 400).rms()[0]
    assert simulated == pytest.approx(noise, rel=0.1)


def test_the_loop_runs_at_the_outputs_rate():
    loop = {"duration_s": 3, "proportional_per_s": 4}
    result = api.simulate(table_design(receiver=TEN_A_SECOND, loop=loop), pull_in=False)
    assert result.passed and result.summary["frames"] == 30


def test_the_search_keeps_the_frames_and_meets_the_rate():
    limits = {"output_error": 0.006, "update_rate_hz": 500}
    found = api.size_receiver({"receiver": SLOW, "requirements": limits}).tables["receiver"]
    assert 256_000 / (7 * 4 * found["samples_per_dwell"]) >= 500


def test_replay_counts_outputs():
    np.save("capture.npy", np.full(2 * 252 + 100, 1000))
    result = run_json("replay", write_design({"receiver": SLOW}), "capture.npy")
    assert (result["frames"], result["leftover_samples"]) == (2, 100)


def test_an_output_past_the_limit_is_refused():
    message = refusal("generate", write_design({"receiver": {"frames_per_output": 129}}))
    assert "66,048 samples" in message and "Lower frames_per_output to 128" in message
