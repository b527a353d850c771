"""The compiled autotrack in closed loop. `benchmarks/autotrack.py` runs the same on more starts."""

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from antennas import (
    COAST,
    CONFIRM,
    FAULT,
    NOISY_DB,
    OUTPUT_S,
    RECEIVERS,
    SEARCH,
    TRACK,
    Fleet,
    acquisitions,
    beside_a_neighbour,
    beside_a_spur,
    compiled,
    first_s,
    in_disc,
    outage,
    phasing_errors_deg,
    tracking,
    upset_s,
)
from nullform.autotrack.integer import Autotrack
from nullform_codegen.emit.autotrack import IdleReceiver
from support import refusal, run, run_json, table_design, write_design

COUNTS = {"diode": 200, "AGC": 100, "I/Q": 6}
each_receiver = pytest.mark.parametrize(
    "receiver", ["diode", *(pytest.param(each, marks=pytest.mark.slow) for each in ("AGC", "I/Q"))]
)
FILES = {"sensor": "files"}


@each_receiver
@pytest.mark.parametrize("sensor", [pytest.param("paper", marks=pytest.mark.slow), "files"])
def test_it_finds_the_main_lobe_and_never_tracks_off_it(sensor, receiver):
    _, modes, offsets = acquisitions(COUNTS[receiver], sensor, receiver)
    assert abs(offsets[modes == TRACK]).max() < 0.5
    assert np.isfinite(times_s := first_s(modes == TRACK)).all()
    assert np.mean(times_s <= 60) >= (0.95 if receiver != "I/Q" else 0.8)


@pytest.mark.slow
def test_no_sidelobe_is_confirmed_even_where_the_search_cannot_reach_the_beacon():
    fleet = Fleet(300)
    fleet.beacon, fleet.psi_rad = in_disc(fleet.rng, 300, 6, 4.8), fleet.rng.uniform(-3, 3, 300)
    modes, offsets = fleet.run(120)
    assert (modes == CONFIRM).any(axis=0).mean() > 0.9
    assert abs(offsets[modes == TRACK]).max(initial=0) < 0.5


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_the_noisy_level_gives_an_output_noise_of_a_twentieth(receiver):
    """For a kept time τ, the noise is √(2 / (τ C/N0)), and for N samples a state √(1 / (N SNR))."""
    settings = compiled("files", receiver)[0].design.front_end
    snr = 10 ** ((settings.snr_db + NOISY_DB[receiver]) / 10)
    noise = np.sqrt(2 / (3200 * snr)) if receiver == "I/Q" else np.sqrt(1 / (16 * snr))
    assert noise == pytest.approx(0.05, rel=0.02)


@each_receiver
def test_it_finds_psi_within_two_degrees(receiver):
    assert np.mean(phasing_errors_deg(COUNTS[receiver], receiver, **FILES) < 2) >= 0.95


def test_it_follows_a_slow_drift_of_psi_in_track():
    fleet, modes = tracking(20, speed=0, **FILES), []
    for _ in range(60):
        fleet.psi_rad += np.radians(0.1)
        modes.append(fleet.run(10)[0])
    assert np.all(np.array(modes) == TRACK)
    assert abs(fleet.psi_error_deg).mean() < 2


@each_receiver
@pytest.mark.parametrize(("fault", "cause"), [("dead", 1), ("mirrored", 2), ("blind", 3)])
def test_a_faulty_receiver_is_named_and_tried_again(fault, cause, receiver):
    count = COUNTS[receiver] // 3
    fleet, modes, _ = acquisitions(count, "files", receiver, 200, fault=fault)
    assert not (modes == TRACK).any() and (modes == FAULT).any(axis=0).all()
    assert set(fleet.faults) == {cause}
    fleet.fault, fleet.speed, fleet.beacon = None, 0, in_disc(fleet.rng, count, 3)
    modes, offsets = fleet.run(250, TRACK)
    assert (modes == TRACK).any(axis=0).all() and abs(offsets[modes == TRACK]).max() < 0.5
    assert not fleet.faults[modes[-1] == TRACK].any()


@each_receiver
@pytest.mark.parametrize("change", ["dead", 45, -90, 180])
def test_it_leaves_track_within_check_s_of_a_fault(change, receiver):
    for seconds in (20.0, 21.1, 22.2)[: 1 if receiver == "I/Q" else 3]:  # across a window
        fleet, left_s = upset_s(COUNTS[receiver] // 5, change, receiver, seconds, **FILES)
        assert left_s.max() <= 10
    if change != "dead":
        modes, _ = fleet.run(120, TRACK)
        assert (modes == TRACK).any(axis=0).all() and np.median(abs(fleet.psi_error_deg)) < 2


@each_receiver
def test_it_coasts_through_an_outage_and_is_soon_back(receiver):
    modes, back_s = outage(COUNTS[receiver] // 2, receiver, **FILES)
    assert np.all(modes[5:] == COAST) and back_s.max() <= 15


@pytest.mark.slow
def test_a_spur_that_the_receiver_locks_to_is_refused():
    fleet, modes, offsets = beside_a_spur(4, 9, **FILES)
    assert (modes == TRACK).any(axis=0).all() and abs(offsets[modes == TRACK]).max() < 0.3
    assert {round(each.receiver.carrier()[0], -1) for each in fleet.autotracks} == {5730}


@pytest.mark.slow
def test_a_neighbour_is_refused_for_as_long_as_it_may_coast():
    modes, offsets, after = beside_a_neighbour(30, 1.0, 20)
    assert np.all(modes[-1] == COAST) and abs(offsets[-1]).max() < 0.3 and abs(after).max() < 0.15
    _, offsets, _ = beside_a_neighbour(30, 1.0, 120)
    assert np.median(abs(offsets[-1])) > 0.4  # the manual says so


@each_receiver
@pytest.mark.parametrize("sensor", [pytest.param("paper", marks=pytest.mark.slow), "files"])
def test_the_error_in_track_is_that_of_the_closed_form(sensor, receiver):
    fleet = tracking(COUNTS[receiver] // 3, receiver, 0.0, sensor=sensor)
    plan, (modes, offsets) = fleet.tracker.autotrack, fleet.run(30)
    shift_deg = np.hypot(*fleet.tracker.solution.merit.boresight_shift_deg)
    expected = np.hypot(plan.residual_deg, shift_deg) / plan.beamwidth_deg
    assert np.all(modes == TRACK)
    assert np.sqrt(np.mean(abs(offsets) ** 2)) == pytest.approx(expected, rel=0.25)


def commands_for(autotrack, outputs):
    return np.array([autotrack.update(each) for each in outputs])


def any_outputs(rng, count):
    words = rng.integers(-(2**31), 2**31, (count, 2)) >> rng.integers(0, 31, (count, 2))
    levels, flags = (
        rng.integers(0, 2**32, count),
        rng.choice([0] * 12 + [1, 2, 4, 33, 0xFFEF], count),
    )
    outputs = np.column_stack([words, levels, flags]).tolist()
    return [None if rng.random() < 0.02 else tuple(each) for each in outputs]


def test_any_bytes_and_outputs_keep_to_the_limits_and_it_recovers():
    fleet, rng = Fleet(40, **FILES), np.random.default_rng(0)
    plan = fleet.tracker.autotrack
    for each in fleet.autotracks:
        each._ffi.buffer(each._state)[:] = rng.bytes(len(each._ffi.buffer(each._state)))
        commands_udeg = commands_for(each, any_outputs(rng, 600))[:, :2]
        assert abs(commands_udeg).max() <= round(1e6 * 6 * plan.beamwidth_deg)
        assert abs(np.diff(commands_udeg, axis=0)).max() <= 1e6 * 3 * plan.beamwidth_deg * OUTPUT_S
    fleet.beacon = in_disc(rng, 40, 3)
    modes, offsets = fleet.run(200)
    assert np.all(modes[-1] == TRACK) and abs(offsets[-1]).max() < 0.2


def test_no_flipped_bit_makes_the_command_jump_or_loses_the_beacon():
    words = len(Autotrack(compiled("files")[0].autotrack.constants, None).words) + 1
    fleet = tracking(4 * words, level_db=0.0, seconds=5, **FILES)
    for n, each in enumerate(fleet.autotracks):
        np.frombuffer(each._ffi.buffer(each._state), np.uint8)[n] ^= 1 << (7 - n % 3)
    before = fleet.command
    assert np.all(fleet.run(OUTPUT_S)[0] == COAST) and abs(fleet.command - before).max() < 1e-4
    modes, offsets = fleet.run(20)
    assert np.all(modes[-1] == TRACK) and abs(offsets[-1]).max() < 0.2


def test_a_lost_calibration_is_a_fault_until_a_record_is_loaded():
    autotrack = compiled("files")[1].another().autotrack()
    autotrack.track()
    healthy, lost = (0, 0, 1000, 0), (0, 0, 1000, nullform.Flag.CALIBRATION_LOST)
    assert commands_for(autotrack, [healthy] * 25)[-1, 2:].tolist() == [TRACK, 0]
    assert np.all(commands_for(autotrack, [lost] * 100)[:, 2:] == [FAULT, 4])
    assert commands_for(autotrack, [healthy] * 10)[-1, 2] == CONFIRM


def test_the_model_gives_the_commands_of_the_c_through_a_whole_acquisition():
    tracker, receiver = compiled("files")
    c, idle = receiver.another().autotrack(), IdleReceiver(tracker.plan.calibration)
    model, command, modes = Autotrack(tracker.autotrack.constants, idle), (0, 0, SEARCH, 0), set()
    solution, rng = tracker.solution, np.random.default_rng(0)
    for n in range(1200):
        offset_deg = 0.05 - 0.03j - complex(*command[:2]) / 1e6
        e = 1j * solution.merit.slope_per_deg[0] * offset_deg.conjugate() + 0.01 * rng.normal()
        e *= np.exp(1j * np.radians(idle.calibration.psi_deg - tracker.plan.psi_deg)) / max(
            abs(e), 1
        )
        level = round(9000 * np.exp(-(abs(offset_deg / solution.sensor.beamwidth_deg) ** 2)))
        output = (
            round(32767 * e.real),
            round(32767 * e.imag),
            level,
            int(level < 9 or 1000 < n < 1060),
        )
        command = model.update(output)
        assert command == c.update(output), n
        modes.add(command.mode)
    assert modes == {SEARCH, CONFIRM, TRACK, COAST}
    assert idle.calibration.record() == c.receiver.read_calibration()


QUICK = {"sequence": "staggered", "samples_per_dwell": 8, "blanked_samples": 0}
QUICK |= {"sample_rate_hz": 3200}


def test_simulate_searches_and_phases_itself_if_the_design_has_the_table():
    loop = {"start_beamwidths": [2.0, -1.0], "delay_s": 0.03, "backlash_deg": 0.002}
    design = table_design(receiver=QUICK, front_end={"psi_error_deg": 130}, loop=loop)
    result = run_json("simulate", write_design(design | {"autotrack": {}}))
    assert [mode for _, mode in result["modes"]] == ["SEARCH", "CONFIRM", "TRACK"]
    assert result["acquisition_s"] == result["modes"][-1][0] < 30
    turn_deg = result["psi_deg"] - nullform.Tracker(design).plan.psi_deg
    assert (turn_deg + 180) % 360 - 180 == pytest.approx(-130, abs=1)
    assert np.hypot(*result["residual_deg"]) == pytest.approx(result["expected_residual_deg"], 0.25)
    times_s = np.array(result["pull_in"]["time_s"], float)
    assert result["pull_in"]["radius_beamwidths"] == 3 and np.nanmax(times_s) < 40
    assert run_json("simulate", write_design(design), status=1)["modes"][0] == [0, "TRACK"]


def test_simulate_names_a_mirrored_axis_by_the_autotracks_own_probes():
    flaws = {"phase_error_deg": [0, 180, 0, 180]}
    result = api.simulate(
        table_design(receiver=QUICK, front_end=flaws, autotrack={}), pull_in=False
    )
    assert not result.passed and result.summary["modes"][-1][1] == "FAULT"
    assert result.run.fault[-1] == 2 and "mirrored" in result.summary["fault"]


def test_too_small_a_margin_fails_although_the_loop_settles():
    design = table_design(method="orthogonal", receiver=QUICK)
    loop = {"proportional_per_s": 8, "delay_s": 0.1, "duration_s": 3, "start_beamwidths": [0.03, 0]}
    summary = api.simulate(design | {"loop": loop}, pull_in=False).summary
    # An integrator of gain K behind a delay τ has margins of π / (2 K τ), and 90° less K τ.
    assert summary["gain_margin_db"] == pytest.approx(20 * np.log10(np.pi / 2 / 8 / 0.12), abs=0.3)
    assert summary["phase_margin_deg"] == pytest.approx(90 - np.degrees(8 * 0.12), abs=2)
    assert None not in summary["settling_time_s"] and "margins" in summary["fault"]
    del loop["proportional_per_s"]
    assert "holds the beacon" in run("simulate", write_design(design | {"loop": loop})).stdout


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"autotrack": {"check_s": 0.01}}, "check_s must be 0.097"),
        ({"autotrack": {"travel_deg": 0.3}}, "travel_deg must be"),
        ({"autotrack": {"search_beamwidths": 100}}, "search_beamwidths"),
        ({"loop": {"delay_s": -1}}, "delay_s"),
    ],
)
def test_a_design_that_it_cannot_serve_is_refused(tables, words):
    assert words in refusal("generate", write_design(table_design(**tables)), "-o", "c")


def test_it_needs_a_sensor():
    assert "[autotrack] needs a sensor" in refusal("generate", write_design({"autotrack": {}}))
