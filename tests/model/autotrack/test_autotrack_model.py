"""The autotrack's arithmetic and its linear loop, against the equations."""

import numpy as np
import pytest

import nullform
from nullform.autotrack import arithmetic
from nullform.autotrack.loop import LinearLoop
from nullform.receiver.slopes import Slopes


def test_the_sine_and_the_logarithm_are_as_close_as_their_comments_say():
    phases = np.arange(0, 2**32, 99_991)
    sines = [arithmetic.sine(each) for each in phases.tolist()]
    assert abs(sines - 2**15 * np.sin(phases * np.pi / 2**31)).max() < 5
    counts = np.unique(np.geomspace(1, 2**32 - 1, 5000).astype(np.int64))
    logarithms = np.array([arithmetic.logarithm(each) for each in counts.tolist()])
    assert abs(logarithms / 2**16 - np.log2(counts)).max() < 0.01


def test_a_turn_of_psi_adds_its_angle_and_gives_a_record_that_is_valid():
    rng = np.random.default_rng(0)
    for psi_deg, turn_deg, size in rng.uniform([-180, -180, 0.98], [180, 180, 1.02], (3000, 3)):
        turn = 2**30 * size * np.exp(1j * np.radians(turn_deg))
        turned = nullform.Calibration.from_psi(psi_deg).turned(int(turn.real), int(turn.imag))
        found_deg = nullform.Calibration.from_record(turned.record()).psi_deg
        assert abs((found_deg - psi_deg - turn_deg + 180) % 360 - 180) < 1e-6


@pytest.mark.parametrize("turn_deg", [0, 40, -70, 120])
def test_an_error_in_psi_comes_off_the_phase_margin(turn_deg):
    turn = np.exp(1j * np.radians(turn_deg))
    margins = LinearLoop(0.001, 0.009, 10, 0).margins(Slopes(turn, -1j * turn))
    assert margins.phase_deg == pytest.approx(90 - abs(turn_deg) - np.degrees(0.1), abs=0.1)
    assert margins.are_enough == (abs(turn_deg) < 50)


def test_the_loop_is_unstable_just_past_its_gain_margin():
    """The same loop is stepped in time, with the drive half way through each step."""
    loop = LinearLoop(0.1, 0.2, 1.2, 0.3)
    margin_db = loop.margins(Slopes(np.array(1 + 0j), np.array(-1j))).gain_db

    def late_error(gain_db):
        commands, integral = [1.0] * 4, 0.0
        for _ in range(4000):
            error = -(10 ** (gain_db / 20)) * (commands[-3] + commands[-4]) / 2
            integral += 0.3 * 0.1 * error
            commands.append(commands[-1] + 0.1 * (1.2 * error + integral))
        return abs(np.array(commands[-100:])).max()

    assert late_error(margin_db - 0.2) < 1e-3 and late_error(margin_db + 0.2) > 1e3
