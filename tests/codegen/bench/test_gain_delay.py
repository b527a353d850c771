"""The AGC behind DMA, where the attenuator moves only once a whole block has been handled."""

import re

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from support import table_design

KINDS = {
    "detector": {"sequence": "rotating", "samples_per_dwell": 32},
    "I/Q": {"sequence": "rotating", "samples_per_dwell": 32, "detector": "iq"},
}
OUTPUT = 128
LEVELS_DB = np.linspace(-6, 26, 25)
each_kind = pytest.mark.parametrize("kind", KINDS)


def samples_at(kind, level_db):
    """A steady beacon on boresight, at these levels from the ADC's full scale."""
    if kind == "detector":
        return np.rint(4095 * 10 ** (level_db / 10)).clip(0, 4095).astype(np.uint16)
    carrier = 1024 * 10 ** (level_db / 20) * np.exp(0.7j * np.arange(len(level_db)))
    return np.rint(carrier.view(float)).clip(-2048, 2047).astype(np.int16)


def behind_dma(receiver, kind, level_db, block, latency):
    """Return each output's wanted steps, the steps that it reports, and those that it had."""
    in_effect, rows = np.zeros(80 * block + latency + block, int), []
    for start in range(0, 80 * block, block):
        samples = samples_at(kind, level_db - in_effect[start : start + block])
        samples, taken = samples.reshape(block, -1), 0
        while taken < block:
            taken += receiver.feed(samples[taken:])
            if receiver.read():
                had = set(in_effect[start + taken - OUTPUT : start + taken])
                rows.append((receiver.attenuation(), receiver.output_attenuation(), had))
        in_effect[start + block + latency :] = receiver.attenuation()
    return rows


def hunts(rows):
    return len({steps for steps, _, _ in rows[len(rows) // 2 :]}) > 1


@each_kind
@pytest.mark.quick_cases("4-100-detector", "4-100-I/Q")
@pytest.mark.parametrize("latency", [0, 100])
@pytest.mark.parametrize("delay_outputs", [1, 4, 8])
def test_it_rests_at_every_level_with_the_headers_longest_block(kind, delay_outputs, latency):
    design = {"receiver": KINDS[kind], "agc": {"delay_outputs": delay_outputs}}
    header, receiver = api.generate(design).files["trx.h"], api.compile_receiver(design)
    longest = int(re.search(r"TRX_MAX_BLOCK_SAMPLES +(\d+)u", header)[1])
    assert longest == delay_outputs * OUTPUT
    for level_db in LEVELS_DB:
        rows = behind_dma(receiver.another(), kind, level_db, longest - latency, latency)
        assert not hunts(rows)
        assert all(had == {said} for _, said, had in rows if said is not None)
        assert rows[-1][1] == rows[-1][0] > 0 or level_db < -4


@each_kind
def test_it_hunts_with_blocks_that_are_longer_than_the_design_states(kind):
    receiver = api.compile_receiver({"receiver": KINDS[kind], "agc": {}})
    assert any(hunts(behind_dma(receiver.another(), kind, db, 8 * OUTPUT, 0)) for db in LEVELS_DB)


@each_kind
def test_a_move_is_followed_by_as_many_doubtful_outputs_as_the_design_states(kind):
    receiver = api.compile_receiver({"receiver": KINDS[kind], "agc": {"delay_outputs": 3}})
    said = [row[1] for row in behind_dma(receiver, kind, 2.0, OUTPUT, 0)[:5]]
    assert said[:4] == [0, None, None, None] and said[4] > 0


@pytest.mark.slow
def test_the_longest_delay_with_the_most_steps_is_verified():
    agc = {"delay_outputs": 255, "step_db": 0.25, "range_db": 63.75}
    assert api.verify({"receiver": KINDS["detector"], "agc": agc}, samples=1).passed


def test_the_default_delay_keeps_a_designs_id():
    designs = ({"agc": agc} for agc in ({}, {"delay_outputs": 1}, {"delay_outputs": 2}))
    ids = [nullform.Tracker(design).plan.design_id for design in designs]
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.slow
def test_the_simulated_loop_has_the_late_attenuator_and_does_not_hunt():
    design = table_design(agc={"delay_outputs": 6}, front_end={"level_dbfs": 10})
    result = api.simulate(design | {"loop": {"duration_s": 1.0}}, pull_in=False)
    assert result.passed
    assert np.all(np.diff(result.run.attenuation_db[100:]) >= 0)
