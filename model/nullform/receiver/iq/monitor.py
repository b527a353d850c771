"""The monitor: a search in lock, for the carrier that a false lock has left behind."""

import math
from dataclasses import dataclass

from nullform.arrays import IntArray
from nullform.receiver.iq.capture import Dither, SignCapture
from nullform.receiver.iq.consistency import Consistency
from nullform.receiver.iq.constants import CHECK_UPDATES, CoherentPlan
from nullform.receiver.iq.search import Found, is_on_comb
from nullform.receiver.iq.spurs import HINT, PROOF, Purpose, line_steps, weight_noise

RIVAL_CENTIDB = 300
"""A rival is a carrier this far over the locked one."""
RIVAL_SEARCHES = 2
"""The lock is given up when this many searches running have found one."""
FALL_CENTIDB = 600
"""A level that falls this far in one check starts a search at once."""
ALIAS_BINS = 2
"""A rival this near to a multiple of the dwell rate from the NCO is what the PLL is seeing."""
SHOWN_CHECKS = 4
"""A lock has shown modulation once so many checks running have found it."""
TRIAL_CHECKS = 8
"""A lock to a known spur gives no output, and ends after these, unless it shows modulation."""


@dataclass(frozen=True)
class Schedule:
    """The monitor acts only at lock checks, so it counts its time in those."""

    plan: CoherentPlan

    @property
    def check_s(self) -> float:
        return CHECK_UPDATES * self.plan.update_s

    @property
    def search_checks(self) -> int:
        """One for the capture, and at least the time that an acquisition gives its search."""
        waited = self.plan.acquisition_updates - self.plan.capture_updates
        return 1 + math.ceil(waited / CHECK_UPDATES)

    @property
    def period_checks(self) -> int:
        return max(math.floor(self.plan.carrier.monitor_s / self.check_s), self.search_checks)

    @property
    def period_s(self) -> float:
        return self.period_checks * self.check_s

    @property
    def calls(self) -> int:
        """A search is shared among the outputs in its time, so that the task misses none."""
        updates = (self.search_checks - 1) * CHECK_UPDATES
        outputs = max(updates * self.plan.update_samples // self.plan.output_samples, 1)
        return min(1 << (outputs.bit_length() - 1), self.plan.passes)

    @property
    def most_calls(self) -> int:
        """With the weighing of other lines."""
        return self.calls + line_steps(self.plan) * self.calls // self.plan.passes


class Monitor:
    """The integer model of the monitor, through one lock. Levels are in hundredths of a dB."""

    def __init__(
        self, schedule: Schedule, offsets: IntArray, dither: Dither, level: int, is_spur: bool
    ) -> None:
        self.schedule, self._offsets, self._dither = schedule, offsets, dither
        self.level = self.captured_level = self.highest_level = level
        self.checks = self.rivals = self.modulated_checks = 0
        self.trial_checks = TRIAL_CHECKS * is_spur
        self.capture: SignCapture | None = None

    def check(self, level: int, nco_bin: int, consistency: Consistency) -> bool:
        """Return whether the lock is to be kept."""
        is_modulated = consistency.hold_checks == 0 and consistency.is_modulated
        has_fallen, self.level = level + FALL_CENTIDB < self.level, level
        self.checks += 1
        is_kept, noise = self._follow(is_modulated), weight_noise(self.schedule.plan)
        if capture := self.capture:
            capture.is_handed_over = True
            if (found := capture.found) and self.checks >= self.schedule.search_checks:
                is_kept &= not self._is_false(found, capture.locked_bin, consistency)
                is_kept &= is_modulated or found.evidence <= PROOF * noise
                self._dither.is_wanted, self.capture = found.is_jammed, None
                if found.evidence > HINT * noise:
                    self.checks = self.schedule.period_checks
        is_due = self.rivals > 0 or self.checks >= self.schedule.period_checks
        if has_fallen or (is_due and not self.capture):
            purpose = Purpose.MODULATED_BEACON if is_modulated else Purpose.SILENT_BEACON
            purpose = purpose if self.has_shown_modulation else Purpose.SILENT_LOCK
            purpose = Purpose.ANY_LINE if consistency.hold_checks else purpose
            plan, calls, dither = self.schedule.plan, self.schedule.calls, self._dither.start()
            self.capture = SignCapture(plan, self._offsets, dither, purpose, calls, nco_bin)
            self.captured_level, self.checks = level, 0
        return is_kept

    @property
    def has_shown_modulation(self) -> bool:
        return self.modulated_checks == SHOWN_CHECKS

    def _follow(self, is_modulated: bool) -> bool:
        """Return False as a trial fails."""
        if not self.has_shown_modulation:
            self.modulated_checks = self.modulated_checks + 1 if is_modulated else 0
            if self.has_shown_modulation:  # the spurs can now be learnt
                self.checks = self.schedule.period_checks
        trial = 0 if self.has_shown_modulation else self.trial_checks
        self.trial_checks = max(trial - 1, 0)
        return trial != 1

    def _is_false(self, found: Found, locked_bin: int, consistency: Consistency) -> bool:
        rivals, self.rivals, plan = self.rivals, 0, self.schedule.plan
        if found.bin is None or found.excess_centidb < RIVAL_CENTIDB:
            self.highest_level = max(self.highest_level, self.captured_level)
            return False
        fade = self.highest_level - self.captured_level
        has_faded = found.excess_centidb < RIVAL_CENTIDB + fade
        has_modulation = self.has_shown_modulation or consistency.is_modulated
        is_beacon = consistency.hold_checks == 0 and (has_faded or has_modulation or found.is_spur)
        self.rivals = 0 if is_beacon else rivals + 1
        dwell_samples = plan.settings.samples_per_dwell
        is_alias = is_on_comb(plan, found.bin - locked_bin, dwell_samples, ALIAS_BINS)
        return is_alias or self.rivals >= RIVAL_SEARCHES
