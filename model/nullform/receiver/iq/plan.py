"""The plan of an I/Q receiver."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from nullform.arrays import ComplexArray, FloatArray, WordArray
from nullform.design.loading import Design
from nullform.design.schema import CarrierSection
from nullform.design.values import Section
from nullform.receiver.angle_map import AngleMap
from nullform.receiver.calibration import Calibration
from nullform.receiver.gain_control import GainControl
from nullform.receiver.ideal import phasors
from nullform.receiver.iq.consistency import Terms
from nullform.receiver.iq.constants import AGC_TOP_DBFS, CoherentPlan
from nullform.receiver.iq.monitor import Schedule
from nullform.receiver.radio.pairs import as_rows
from nullform.receiver.radio.plan import RadioPlan

RATIO_BITS = 29
"""The demodulator truncates each part of its ratio to this many fraction bits."""
_AVERAGED_UPDATES = 2
_PASSES = 2
"""While the carrier turns, some modulation leaks into its average. A second pass mends that."""


@dataclass(frozen=True, repr=False)
class IqPlan(RadioPlan):
    carrier: CarrierSection = CarrierSection()  # noqa: RUF009 (it is frozen)
    is_dithered: bool = True

    agc_top_dbfs = AGC_TOP_DBFS
    ratio_error = 2.0**-RATIO_BITS
    takes_if = sees_phase = True

    @classmethod
    def of(cls, design: Design, psi_deg: float, angle_map: AngleMap | None) -> Self:
        assert design.carrier
        return replace(super().of(design, psi_deg, angle_map), carrier=design.carrier)

    @property
    def rejects_noise(self) -> bool:
        return True

    @property
    def tables(self) -> dict[str, Section]:
        return super().tables | {"carrier": self.carrier}

    @cached_property
    def coherent(self) -> CoherentPlan:
        return CoherentPlan(self.settings, self.carrier)

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.coherent)

    @cached_property
    def monitor(self) -> Schedule | None:
        return Schedule(self.coherent) if self.carrier.monitor_s else None

    @property
    def can_refuse_lock(self) -> bool:
        return self.monitor is not None

    @property
    def checks_for_repeats(self) -> bool:
        return self.settings.integrity_monitor and self.is_dithered

    @property
    def _guards(self) -> dict[str, object]:
        return super()._guards | ({} if self.checks_for_repeats else {"monitor": False})

    @property
    def step_centidb(self) -> int:
        return round(100 * self.agc.step_db) if self.agc else 0

    @cached_property
    def gain_control(self) -> GainControl | None:
        return GainControl.of(self.agc, self.coherent.probed_power, 0, 1) if self.agc else None

    @property
    def conflict(self) -> str | None:
        edge_hz, centre_hz = self.settings.sample_rate_hz / 2, self.carrier.centre_hz
        if abs(centre_hz) >= edge_hz:
            return (
                f"[carrier] centre_hz = {centre_hz:g} is outside the sampled band, "
                f"±{edge_hz:g} Hz. It is the beacon's frequency in the samples, not on the air."
            )
        for low_hz, high_hz in self.carrier.exclude_hz:
            if max(-low_hz, high_hz) > edge_hz:
                return (
                    f"[carrier] exclude_hz has [{low_hz:g}, {high_hz:g}], which reaches past the "
                    f"sampled band, ±{edge_hz:g} Hz. Give the frequencies in the samples."
                )
        if self.gain_control and not self.gain_control.low_sums:
            return "[agc] step_db is too large a step for the ADC's range."
        return None

    @property
    def acquisition_outputs(self) -> int:
        return math.ceil(4 * self.coherent.lock_frames / self.settings.frames_per_output) + 1

    def baseband(self, counts: WordArray) -> ComplexArray:
        return to_baseband(self.coherent, as_rows(counts).astype(float).view(complex).ravel())

    @property
    def modulation_basis(self) -> ComplexArray:
        return self.as_sampled(np.atleast_2d(self.ideal.modulator.state_phasors))

    def as_sampled(self, voltages: ComplexArray) -> ComplexArray:
        """An inverted spectrum conjugates the modulation. Doing this twice undoes it."""
        return voltages.conj() if self.carrier.inverted else voltages

    def in_use(self, calibration: Calibration) -> Calibration:
        return replace(super().in_use(calibration), dark_level=0)  # it measures its own DC offsets


def to_baseband(plan: CoherentPlan, samples: ComplexArray) -> ComplexArray:
    """Return the samples with the carrier at 0 Hz, and at a phase of 0."""
    signal = samples - samples.mean()
    signal *= phasors(-np.cumsum(_carrier_frequencies(plan, signal)))
    for _ in range(_PASSES):
        # An average over whole frames holds no modulation, wherever those frames start.
        carrier = scipy.ndimage.uniform_filter1d(signal, _AVERAGED_UPDATES * plan.update_samples)
        signal *= carrier.conj() / np.maximum(abs(carrier), 1e-9)
    return np.asarray(signal)


def _carrier_frequencies(plan: CoherentPlan, signal: ComplexArray) -> FloatArray:
    """Return, in turns for each sample, the strongest line in range of that sample's block."""
    size = plan.capture_samples
    blocks = np.pad(signal, (0, -len(signal) % size)).reshape(-1, size)
    half_bins = np.arange(2 * plan.bins[0], 2 * plan.bins[-1] + 1)
    spectra = scipy.fft.fft(blocks, 2 * size)[:, half_bins]
    strongest = half_bins[abs(spectra).argmax(axis=1)] / (2 * size)
    return np.asarray(strongest.repeat(size)[: len(signal)])
