"""Weights as attenuator and phase-shifter settings, with the steps and ranges of real parts."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.design.sensor_schema import WeightsSection
from nullform.sensor.response import Response
from nullform.sensor.sensor import Sensor, axis_turns

_COMMON_OFFSETS = (0, 0.25, 0.5, 0.75)
_MAX_MOVED_PARTS = 8


@dataclass(frozen=True)
class Settings:
    """What to set on each horn. A positive phase is an advance."""

    attenuation_db: FloatArray
    phase_deg: FloatArray

    @property
    def weights(self) -> ComplexArray:
        return np.asarray(
            10 ** (-self.attenuation_db / 20) * np.exp(1j * np.radians(self.phase_deg))
        )


def exact_settings(weights: ComplexArray) -> Settings:
    """The least attenuation and the least phase range that give these weights."""
    attenuation_db = -20 * np.log10(np.maximum(abs(weights) / abs(weights).max(), 1e-10))
    phases = np.angle(weights[None, :] * weights[:, None].conj(), deg=True).round(9) % 360
    return Settings(attenuation_db + 0.0, phases[phases.max(axis=1).argmin()])


def nearest_settings(exact: Settings, parts: WeightsSection) -> Settings:
    return _on_parts(_in_steps(exact, parts).round(), parts)


def best_settings(sensors: Sequence[Sensor], exact: Settings, parts: WeightsSection) -> Settings:
    """The settings within about a step of the exact ones that have the least tracking error.

    Rounding each part alone is seldom best, since two errors can cancel. Every combination of
    a step up or down is tried, about several roundings of the common level and phase.
    """
    steps, horns = _in_steps(exact, parts), len(exact.phase_deg)
    roundings = [
        (steps + np.repeat(offsets, horns)).round()
        for offsets in itertools.product(_COMMON_OFFSETS, repeat=2)
    ]
    centres = np.unique(roundings, axis=0)
    candidates = _on_parts((centres[:, None] + _moves(2 * horns)).reshape(-1, 2 * horns), parts)
    error_deg = tracking_error_deg(sensors, candidates.weights)
    # Of equals, take the one that wastes least signal and phase range.
    waste = candidates.attenuation_db.sum(axis=1) + 1e-3 * candidates.phase_deg.sum(axis=1)
    best = np.where(error_deg <= error_deg.min() * (1 + 1e-9), waste, np.inf).argmin()
    return Settings(candidates.attenuation_db[best], candidates.phase_deg[best])


def tracking_error_deg(sensors: Sequence[Sensor], weights: ComplexArray) -> FloatArray:
    """RMS pointing error within B/2 of the crossover, to first order, at the worst frequency.

    It counts the boresight shift, and the skewed or unequal axes that no ψ or gain takes out.
    """
    errors = []
    with np.errstate(divide="ignore", invalid="ignore"):
        turns = axis_turns(sensors, weights)
        for sensor in sensors:
            response = Response.of(sensor, weights, turns)
            distortion_deg = abs(response.mirrored / response.wanted) * sensor.beamwidth_deg
            errors.append(np.hypot(abs(response.shift_deg), distortion_deg / 8**0.5))
    return np.asarray(np.nan_to_num(np.max(errors, axis=0), nan=1e100))


def _in_steps(settings: Settings, parts: WeightsSection) -> FloatArray:
    attenuation = settings.attenuation_db / parts.attenuator_step_db
    return np.append(attenuation, settings.phase_deg / parts.phase_step_deg)


def _on_parts(steps: FloatArray, parts: WeightsSection) -> Settings:
    attenuation, phase = np.split(steps, 2, axis=-1)
    attenuation = attenuation.clip(
        0, int(parts.attenuator_range_db / parts.attenuator_step_db + 1e-9)
    )
    last_phase = int(parts.phase_range_deg / parts.phase_step_deg + 1e-9)
    turn = 360 / parts.phase_step_deg
    if last_phase + 1 >= turn and turn.is_integer():
        phase = phase % turn
    return Settings(
        attenuation * parts.attenuator_step_db, phase.clip(0, last_phase) * parts.phase_step_deg
    )


def _moves(parts: int) -> FloatArray:
    """Steps of −1, 0 or 1 for each part: all of them for four horns, a fixed sample for more."""
    if parts <= _MAX_MOVED_PARTS:
        return np.array(list(itertools.product((0.0, -1.0, 1.0), repeat=parts)))
    rng = np.random.default_rng(0)
    moves = rng.integers(-1, 2, (3**_MAX_MOVED_PARTS, parts))
    moves *= rng.random(moves.shape) < np.linspace(0, 1, len(moves))[:, None]
    return moves.astype(float)
