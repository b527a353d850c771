"""The plan of a receiver with a detector."""

from functools import cached_property

import numpy as np

from nullform.design.schema import AdcSection
from nullform.receiver.calibration import round_half_away
from nullform.receiver.gain_control import HIGH_DB, GainControl, low_db
from nullform.receiver.ideal import Demodulator, phasor
from nullform.receiver.plan import ReceiverPlan
from nullform.receiver.words import Words

MAX_COUNTS_PER_DB = 10_000
"""With the longest output, the divisor then still fits 32 bits."""


class DetectorPlan(ReceiverPlan):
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
        min_level = self.counts_at(foot_db) - self.settings.dark_level
        if self.settings.beacon_threshold >= min_level:
            return (
                f"[agc] may hold the level as low as {min_level:.0f} counts, so with "
                f"beacon_threshold = {self.settings.beacon_threshold} it would lose a strong "
                "beacon. Lower the threshold."
            )
        return None
