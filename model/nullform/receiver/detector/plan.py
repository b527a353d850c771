"""The plan of a receiver with a detector."""

import math
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nullform.arrays import IntArray, WordArray
from nullform.design.schema import AdcSection
from nullform.receiver.calibration import Calibration, round_half_away
from nullform.receiver.detector.monitor import Limits
from nullform.receiver.detector_laws import DB_PER_NEPER, Logarithmic, SquareLaw
from nullform.receiver.gain_control import HIGH_DB, GainControl, low_db
from nullform.receiver.ideal import Demodulator, phasor
from nullform.receiver.plan import ReceiverPlan
from nullform.receiver.words import Words

MAX_COUNTS_PER_DB = 10_000
"""With the longest output, the divisor then still fits 32 bits."""


_LOOKS_A_SECOND, _MAX_LOOK_OUTPUTS = 32, 32
_SHORT_COPY_S, _MAX_SHORT_COPY_OUTPUTS, _LONG_COPY_OUTPUTS = 0.256, 128, 4096
_MONITOR_SUM_BITS = 20
_JUMP_DB = 1.8
HEADROOM_DEVIATIONS = 0.8
"""A state's mean must lie this many of a sample's standard deviations under the top code."""


class Flaws(NamedTuple):
    """What the design's own front end leaves in the residuals, and whether it has any noise."""

    between_banks: float = 0.0
    """As a share of the level."""
    alternating: float = 0.0
    """As a share of the modulation."""
    is_dithered: bool = True


@dataclass(frozen=True, repr=False)
class DetectorPlan(ReceiverPlan):
    flaws: Flaws = Flaws()  # noqa: RUF009 (it is immutable)

    @cached_property
    def monitor(self) -> Limits | None:
        if not self.settings.integrity_monitor:
            return None
        shift, kept = max(self.clipped_sum.bit_length() - _MONITOR_SUM_BITS, 0), self.kept_per_state
        has_banks, rate_hz = self.frame_dwells % 8 == 0, self.update_rate_hz
        look_outputs = min(max(int(rate_hz / _LOOKS_A_SECOND), 1), _MAX_LOOK_OUTPUTS)
        short_outputs = min(max(round(_SHORT_COPY_S * rate_hz), 4), _MAX_SHORT_COPY_OUTPUTS)
        # The residuals change by this many standard deviations of a state's sum, on average.
        change = 2 / math.sqrt(math.pi) * (4 if has_banks else 2)
        headroom = HEADROOM_DEVIATIONS * math.sqrt(kept) / change * 2**shift
        divisor = self.fixed_divisor and max(self.fixed_divisor >> shift, 1)
        return Limits(
            has_banks,
            shift,
            self.dc_offset_sum(self.calibration) >> shift,
            self.clipped_sum,
            divisor,
            math.ceil((divisor or 0) * _JUMP_DB / DB_PER_NEPER),
            min(1 + round(256 * self.flaws.between_banks), 64),
            (kept >> shift) // (2 if has_banks else 1) + 4 * bool(shift) + 1,
            min(max(int(math.log2(kept) / 2 - 0.4), 0), 3) if has_banks else 0,
            min(max(math.ceil(32 * self.flaws.alternating), 6), 64),
            self.ideal.detector != SquareLaw() or self.settings.modulator != "quadriphase",
            max(round(4 * headroom), 1),
            look_outputs,
            (short_outputs, _LONG_COPY_OUTPUTS) if self.flaws.is_dithered else (),
        )

    @cached_property
    def slots(self) -> tuple[int, ...]:
        """Each dwell's sum, which is its state's, or 4 more in the monitor's second bank."""
        if not (self.monitor and self.monitor.has_banks):
            return self.states
        return tuple(k + 4 * (self.states[:n].count(k) % 2) for n, k in enumerate(self.states))

    @property
    def slot_count(self) -> int:
        return max(self.slots) + 1

    def slot_sums(self, counts: WordArray) -> IntArray:
        """Each whole output's sum for each slot: shape (outputs, slots)."""
        kept = self._by_dwell(counts)[:, :, self.settings.blanked_samples :]
        return self._by_slot(kept.sum(axis=2, dtype=np.uint32))

    def _by_dwell(self, counts: WordArray) -> WordArray:
        whole = counts[: len(counts) // self.output_samples * self.output_samples]
        return whole.reshape(-1, self.output_dwells, self.settings.samples_per_dwell)

    def _by_slot(self, dwell_sums: np.ndarray) -> IntArray:
        slots = list(self.slots * self.settings.frames_per_output)
        return np.asarray(dwell_sums @ np.eye(self.slot_count, dtype=np.int64)[slots])

    def adc_sums(self, sums: IntArray) -> IntArray:
        """What the ADC carried in each state, which the AGC and the test for clipping go by."""
        return sums

    def dc_offset_sum(self, calibration: Calibration) -> int:
        return self.kept_per_output * calibration.dark_level

    def totals(
        self, sums: IntArray, calibration: Calibration, gains: IntArray | int
    ) -> tuple[IntArray, IntArray | int]:
        """T, and any flags that the summation raises. A gain is 256 · settling + steps."""
        return (sums % 2**self.sum_bits).sum(axis=1) - self.dc_offset_sum(calibration), 0

    @property
    def level_divisor(self) -> int:
        """An output's level is T over this."""
        return self.kept_per_output

    def attenuated(self, level_counts: Any, attenuation_db: Any) -> Any:
        detector = self.ideal.detector
        if isinstance(detector, Logarithmic):
            return level_counts - detector.counts_per_db * attenuation_db
        return level_counts * detector.reading(10 ** (-attenuation_db / 10))

    @property
    def threshold_step(self) -> int | None:
        """Each of the AGC's steps takes this off a log detector's threshold, in Q4."""
        assert self.agc
        return round(-16 * self.attenuated(0, self.agc.step_db)) if self.fixed_divisor else None

    def threshold_at(self, steps: int) -> int:
        if self.agc and self.threshold_step is not None:
            return max(self.beacon_threshold - (steps * self.threshold_step >> 4), 0)
        return super().threshold_at(steps)

    @property
    def _guards(self) -> dict[str, object]:
        return super()._guards | ({"monitor": astuple(self.monitor)} if self.monitor else {})

    @cached_property
    def words(self) -> Words:
        """With no [adc], every 16-bit word counts at its value."""
        return Words(self.adc, self.settings.adc_bits) if self.adc else Words(AdcSection(), 16)

    @cached_property
    def gain_control(self) -> GainControl | None:
        offset, kept = self.settings.dark_level, self.kept_per_state
        return GainControl.of(self.agc, self.counts_at, offset, kept) if self.agc else None

    @property
    def top_power(self) -> float:
        """The power at the detector that gives the ADC's top code, DC offset and all."""
        detector = self.ideal.detector
        scale = detector.scale(self.full_scale, self.settings.dark_level)
        reading = (self.full_scale - scale.offset) / scale.per_reading
        return max(float(detector.power(np.array(reading))), 1e-30)

    def counts_at(self, level_db: float) -> float:
        """The counts that a sample reads at this level from `top_power`."""
        detector = self.ideal.detector
        scale = detector.scale(self.full_scale, self.settings.dark_level)
        reading = detector.reading(np.array(self.top_power * 10 ** (level_db / 10)))
        return float(scale.per_reading * reading + scale.offset)

    @property
    def demodulator(self) -> Demodulator:
        """The demodulator of each state's mean in counts, above the DC offset."""
        divisor = self.fixed_divisor and self.fixed_divisor / self.kept_per_state
        return Demodulator(phasor(self.psi_deg), divisor)

    @property
    def exact_divisor(self) -> float | None:
        """A log detector's T = 40 N counts_per_db / ln 10. Any other divides by the total."""
        detector = self.ideal.detector
        if detector.divisor is None:
            return None
        counts_per_reading = detector.scale(self.full_scale, 0).per_reading
        return detector.divisor * counts_per_reading * self.kept_per_state

    @property
    def fixed_divisor(self) -> int | None:
        return None if self.exact_divisor is None else round_half_away(self.exact_divisor)

    @property
    def full_scale(self) -> int:
        """The ADC's top code."""
        return (1 << self.settings.adc_bits) - 1

    @property
    def clipped_sum(self) -> int:
        """A state's sum when its mean is the ADC's top code."""
        return self.kept_per_state * self.full_scale

    @property
    def largest_sum(self) -> int:
        """With no [adc] any uint16_t is a legal sample, whatever the ADC's width."""
        return self.kept_per_state * self.words.largest_count

    @property
    def sum_bits(self) -> int:
        """The width of a state's sum. One from elsewhere that is larger is cut to this."""
        return max(self.largest_sum.bit_length(), 16)

    @property
    def conflict(self) -> str | None:
        if self.fixed_divisor == 0:
            return (
                f"[receiver] counts_per_db = {self.settings.counts_per_db:g} is so small that the "
                "divisor rounds to zero. Check it: it is in ADC counts, not volts."
            )
        if (self.settings.counts_per_db or 0) > MAX_COUNTS_PER_DB:
            return (
                f"[receiver] counts_per_db = {self.settings.counts_per_db:g} is over the limit of "
                f"{MAX_COUNTS_PER_DB:,}."
            )
        return self._agc_conflict(self.gain_control) if self.gain_control else None

    def _agc_conflict(self, control: GainControl) -> str | None:
        foot_db, kept = low_db(control.settings), self.kept_per_state
        if not control.low_sums:
            return (
                f"[agc] lets the level fall {-foot_db:g} dB under the ADC's top code, which is too "
                "near the DC offset to measure. Check step_db, dark_level and any counts_per_db."
            )
        if control.clipped_sum - control.high_sum < 2 * kept:
            return (
                f"[agc] must tell levels {-HIGH_DB:g} dB apart, and they differ by under two ADC "
                "counts. Check counts_per_db."
            )
        return None
