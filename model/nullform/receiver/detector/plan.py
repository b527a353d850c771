"""The plan of a receiver with a detector."""

from functools import cached_property

from nullform.design.schema import AdcSection
from nullform.receiver.gain_control import HIGH_DB, GainControl, low_db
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
