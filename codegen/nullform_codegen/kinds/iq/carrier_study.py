"""An I/Q receiver through its compiled C: its rounding, its noise, and one acquisition."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from nullform.arrays import ComplexArray, FloatArray, IntArray
from nullform.design.kinds import headroom_level_dbfs
from nullform.design.schema import FrontEndSection
from nullform.formatting import number
from nullform.receiver.detector_laws import DB_PER_NEPER
from nullform.receiver.ideal import phasor
from nullform.receiver.iq.constants import LARGEST_SUM
from nullform.receiver.iq.estimator import exact_outputs
from nullform.receiver.iq.front_end import IqFrontEnd
from nullform.receiver.iq.lock_limits import weakest_dbhz
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.reference import run_reference
from nullform.receiver.outputs import Outputs
from nullform.receiver.plan import Flag
from nullform.receiver.radio.pairs import as_rows
from nullform.tracker import Tracker
from nullform_codegen.blocks import Block
from nullform_codegen.runners.host.library import CompiledReceiver

_STEPS_DB = (2, 7, 17, 27, 37, 47)
"""Noise is measured this far over the weakest beacon that the receiver locks to."""
_POINT_SAMPLES, _MIN_OUTPUTS, _MAX_OUTPUTS = 2**21, 4, 2000
_SEARCH_CANDIDATES = 200_000
_DEMODULATED = 4000


@dataclass(frozen=True)
class NoisePoint:
    """The RMS of one output on boresight, with no impairment but noise. Full scale is 1."""

    cn0_dbhz: float
    compiled: float
    floating_point: float
    """The floating-point reference's RMS, on the same samples."""
    bound: float
    outputs: int


@dataclass(frozen=True)
class CarrierStudy:
    weakest_dbhz: float
    noise: list[NoisePoint]
    time_s: FloatArray
    """The end of each output of one acquisition, with the design's own front end."""
    true_hz: FloatArray
    acquisition: Outputs
    plan: IqPlan

    @property
    def lock_s(self) -> float | None:
        """The acquisition time, to the end of the first output with a beacon."""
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

    def summary(self) -> Block:
        lock = "it did not lock" if self.lock_s is None else f"it locked in {number(self.lock_s)} s"
        text = (
            f"It locks from {self.weakest_dbhz:.1f} dB-Hz, and flags a loss within "
            f"{number(self.plan.coherent.loss_s + 1 / self.plan.update_rate_hz, 2)} s. "
            f"Simulated through the C, with a prompt search, {lock}."
        )
        if self.over_bound_db is not None and self.fixed_point_db is not None:
            spread_db = DB_PER_NEPER / math.sqrt(sum(point.outputs for point in self.noise))
            text += (
                f"\nIts noise is {self.over_bound_db:+.1f} ± {spread_db:.1f} dB from the "
                f"physical bound, and {self.fixed_point_db:+.2f} dB from floating point on the "
                "same samples."
            )
        return Block("Carrier acquisition and tracking", text)

    @staticmethod
    def _mean_db(ratios: list[float]) -> float | None:
        return 10 * math.log10(np.mean(np.square(ratios)) + 1e-30) if ratios else None


def bound(plan: IqPlan, cn0_dbhz: FloatArray | float) -> FloatArray:
    """The least RMS of either output on boresight, for the design's modulator."""
    kept_s = plan.kept_per_output / plan.settings.sample_rate_hz
    variance = 2 / (kept_s * 10 ** (np.asarray(cn0_dbhz) / 10))
    return np.asarray(np.sqrt(variance * (2 if plan.settings.modulator == "biphase" else 1)))


def square_law_noise(plan: IqPlan, cn0_dbhz: FloatArray) -> FloatArray:
    """The same for a square-law detector over the same band, with its lost slope made good."""
    snr = 10 ** (cn0_dbhz / 10) / plan.settings.sample_rate_hz
    return np.asarray(np.sqrt((2 * snr + 1) / (2 * plan.kept_per_state)) / snr)


def study_carrier(plan: IqPlan, tracker: Tracker, receiver: CompiledReceiver) -> CarrierStudy:
    design, points = tracker.design, tracker.budget.points
    front_end = IqFrontEnd(plan, design.front_end, design.beacon)
    rng, weakest = np.random.default_rng(front_end.settings.seed), weakest_dbhz(plan.coherent)
    outputs = int(np.clip(_POINT_SAMPLES // plan.output_samples, _MIN_OUTPUTS, _MAX_OUTPUTS))
    noise = [noise_at(plan, receiver, weakest + step_db, outputs, rng) for step_db in _STEPS_DB]

    waited = plan.acquisition_outputs
    held = front_end.attenuated(np.ravel(tracker.budget.attenuation_db)[0])
    frames = np.zeros(waited * plan.settings.frames_per_output, int)
    samples = held.samples(points.sum_port[frames], points.difference[..., frames], rng)
    time_s = (np.arange(waited) + 1) / plan.update_rate_hz
    acquisition = receiver.another().run(samples)
    found = [point for point in noise if point]
    return CarrierStudy(weakest, found, time_s, front_end.carrier_hz(time_s), acquisition, plan)


def noise_at(
    plan: IqPlan,
    receiver: CompiledReceiver,
    cn0_dbhz: float,
    outputs: int,
    rng: np.random.Generator,
) -> NoisePoint | None:
    """Measure the noise at one C/N0, or return None if the receiver does not stay locked."""
    snr_db = cn0_dbhz - 10 * math.log10(plan.settings.sample_rate_hz)
    level_dbfs = headroom_level_dbfs(snr_db)
    front_end = IqFrontEnd(plan, FrontEndSection(level_dbfs=level_dbfs, snr_db=snr_db))
    waited = plan.acquisition_outputs
    sum_port = np.ones((waited + outputs) * plan.settings.frames_per_output, complex)
    samples = front_end.samples(sum_port, plan.ideal.modulator.in_phase(0 * sum_port), rng)
    compiled = receiver.another().run(samples)
    if (compiled.flags[waited:] & Flag.NO_BEACON.value).any():
        return None
    exact = run_reference(plan, as_rows(samples).astype(np.float32).view(np.complex64)[:, 0])
    return NoisePoint(
        cn0_dbhz,
        _rms(compiled.as_complex()[waited:]) / plan.output_one,
        _rms(exact[waited:]),
        float(bound(plan, cn0_dbhz)),
        outputs,
    )


def _rms(outputs: ComplexArray) -> float:
    return float(np.sqrt(np.mean(abs(outputs) ** 2) / 2))


def errors_of_demodulation(
    plan: IqPlan, receiver: CompiledReceiver, rng: np.random.Generator
) -> tuple[ComplexArray, ComplexArray]:
    """Call trx_demodulate on random sums, and on those whose outputs lie nearest to a tie."""
    shape = _SEARCH_CANDIDATES, 4
    sums = np.rint(LARGEST_SUM * (rng.uniform(0, 1, shape) + 1j * rng.uniform(-0.5, 0.5, shape)))
    turn = plan.output_one * phasor(math.fmod(plan.psi_deg, 360))
    exact = turn * exact_outputs(plan.settings.modulator, plan.as_sampled(sums))
    near_ties = np.argsort(np.minimum(abs(exact.real % 1 - 0.5), abs(exact.imag % 1 - 0.5)))

    def errors(chosen: IntArray) -> ComplexArray:
        rows = np.c_[sums[chosen].real, sums[chosen].imag].astype(np.int64).tolist()
        e1, e2, _, flags = np.array([receiver.demodulate(((*row, 0, 0), 1, 0)) for row in rows]).T
        return np.asarray((e1 + 1j * e2 - exact[chosen])[flags == 0])

    return errors(np.arange(_DEMODULATED)), errors(near_ties[:_DEMODULATED])
