"""An I/Q receiver through its compiled C: its noise against C/N0, and one acquisition."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.design.schema import FrontEndSection
from nullform.receiver.iq.front_end import IqFrontEnd
from nullform.receiver.iq.lock_limits import weakest_dbhz
from nullform.receiver.iq.reference import run_reference
from nullform.receiver.iq.words import as_rows
from nullform.receiver.outputs import Outputs
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform.tracker import Tracker
from nullform_codegen.runners.host import CompiledReceiver

_STEPS_DB = (2, 7, 17, 27, 37, 47)
"""Over the weakest beacon that it locks to."""
_POINT_SAMPLES, _LEAST_OUTPUTS, _MOST_OUTPUTS = 2**21, 4, 2000
_TOTAL_DBFS = -12


@dataclass(frozen=True)
class NoisePoint:
    """The RMS of one output on boresight, with no flaw but noise. Full scale is 1."""

    cn0_dbhz: float
    compiled: float
    floating_point: float
    """On the same samples."""
    bound: float
    outputs: int


@dataclass(frozen=True)
class CarrierStudy:
    weakest_dbhz: float
    noise: list[NoisePoint]
    time_s: FloatArray
    """At the end of each output of an acquisition, with the design's own front end."""
    true_hz: FloatArray
    acquisition: Outputs

    @property
    def lock_s(self) -> float | None:
        """Until the end of the first output with a beacon."""
        seen = self.time_s[(self.acquisition.flags & Flag.NO_BEACON.value) == 0]
        return float(seen[0]) if len(seen) else None

    @property
    def over_bound_db(self) -> float | None:
        return self._mean_db([point.compiled / point.bound for point in self.noise])

    @property
    def fixed_point_db(self) -> float | None:
        return self._mean_db([point.compiled / point.floating_point for point in self.noise])

    def to_json(self) -> dict[str, Any]:
        figures = ("weakest_dbhz", "lock_s", "over_bound_db", "fixed_point_db")
        return {name: getattr(self, name) for name in figures} | {
            "noise": [asdict(point) for point in self.noise]
        }

    @staticmethod
    def _mean_db(ratios: list[float]) -> float | None:
        return 10 * math.log10(np.mean(np.square(ratios)) + 1e-30) if ratios else None


def bound(plan: ReceiverPlan, cn0_dbhz: FloatArray | float) -> FloatArray:
    """The least RMS of either output on boresight, for the design's modulator."""
    kept_s = plan.kept_per_output / plan.settings.sample_rate_hz
    variance = 2 / (kept_s * 10 ** (np.asarray(cn0_dbhz) / 10))
    return np.asarray(np.sqrt(variance * (2 if plan.settings.modulator == "biphase" else 1)))


def square_law_noise(plan: ReceiverPlan, cn0_dbhz: FloatArray) -> FloatArray:
    """The same for a square-law detector over the same band, with its lost slope made good."""
    snr = 10 ** (cn0_dbhz / 10) / plan.settings.sample_rate_hz
    return np.asarray(np.sqrt((2 * snr + 1) / (2 * plan.kept_per_state)) / snr)


def study_carrier(tracker: Tracker, receiver: CompiledReceiver) -> CarrierStudy:
    plan, front_end, points = tracker.plan, tracker.front_end, tracker.budget.points
    assert isinstance(front_end, IqFrontEnd)
    rng, weakest = np.random.default_rng(front_end.settings.seed), weakest_dbhz(plan.coherent)
    outputs = int(np.clip(_POINT_SAMPLES // plan.output_samples, _LEAST_OUTPUTS, _MOST_OUTPUTS))
    noise = [noise_at(receiver, weakest + step_db, outputs, rng) for step_db in _STEPS_DB]

    waited = plan.acquisition_outputs
    held_db = np.ravel(tracker.budget.attenuation_db)[0]
    level = {"level_dbfs": front_end.settings.level_dbfs - held_db}
    held = replace(front_end, settings=front_end.settings.model_copy(update=level))
    frames = np.zeros(waited * plan.settings.frames_per_output, int)
    samples = held.samples(points.sum_port[frames], points.difference[..., frames], rng)
    time_s = (np.arange(waited) + 1) / plan.update_rate_hz
    acquisition = receiver.another().run(samples)
    found = [point for point in noise if point]
    return CarrierStudy(weakest, found, time_s, front_end.carrier_hz(time_s), acquisition)


def noise_at(
    receiver: CompiledReceiver, cn0_dbhz: float, outputs: int, rng: np.random.Generator
) -> NoisePoint | None:
    """None unless it stays locked."""
    plan = receiver.plan
    snr_db = cn0_dbhz - 10 * math.log10(plan.settings.sample_rate_hz)
    level_dbfs = _TOTAL_DBFS - 10 * math.log10(1 + 10 ** (-snr_db / 10))
    front_end = IqFrontEnd(plan, FrontEndSection(level_dbfs=level_dbfs, snr_db=snr_db))
    waited = plan.acquisition_outputs
    sum_port = np.ones((waited + outputs) * plan.settings.frames_per_output, complex)
    samples = front_end.samples(sum_port, plan.ideal.modulator.in_phase(0 * sum_port), rng)
    compiled = receiver.another().run(samples)
    if (compiled.flags[waited:] & Flag.NO_BEACON.value).any():
        return None
    exact = run_reference(plan, as_rows(samples).astype(float).view(complex)[:, 0])
    return NoisePoint(
        cn0_dbhz,
        _rms(compiled.as_complex()[waited:]) / plan.output_one,
        _rms(exact[waited:]),
        float(bound(plan, cn0_dbhz)),
        outputs,
    )


def _rms(outputs: ComplexArray) -> float:
    return float(np.sqrt(np.mean(abs(outputs) ** 2) / 2))
