"""The integer model of a carrier that the PLL is tracking, and of the checks on its lock."""

import numpy as np

from nullform.arrays import IntArray, to_signed
from nullform.receiver.iq.capture import Dither, SignCapture
from nullform.receiver.iq.consistency import BLOCK_UPDATES, Consistency
from nullform.receiver.iq.constants import (
    AVERAGED_CHECKS,
    CHECK_UPDATES,
    JUMP_CENTIDB,
    PULL_IN_CHECKS,
    TURN,
)
from nullform.receiver.iq.monitor import Monitor
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.pll import Nco, centidb, rounded

_SIGNS = np.array([1, -1, 1, -1])
"""With these, the four states cancel for either modulator, and leave only noise."""


class Track:
    def __init__(
        self, plan: IqPlan, nco: Nco, offsets: IntArray, dither: Dither, is_spur: bool
    ) -> None:
        self.plan, self.nco, self.offsets = plan.coherent, nco, offsets
        self._terms, self.consistency = plan.terms, Consistency(plan.terms)
        self._schedule, self.dither, self._is_spur = plan.monitor, dither, is_spur
        self.monitor: Monitor | None = None
        self._block = np.zeros((plan.terms.sums, 2))
        self.is_locked, self.cn0_centidb, self.noise_centidb = False, 0, 0
        self._checks_left, self.averaged, self.has_strayed = PULL_IN_CHECKS, 0, False
        self._sums, self._last_noise = np.zeros((4, 2), np.int64), [0, 0]
        self.is_dc_damaged = self.is_nco_damaged = False
        """The next check finds an SEU in either. One in the NCO also stops the outputs."""
        self._start_check()

    @property
    def capture(self) -> SignCapture | None:
        return self.monitor.capture if self.monitor else None

    @property
    def is_on_trial(self) -> bool:
        return self.monitor is not None and self.monitor.trial_checks > 0

    def add(self, kept: IntArray) -> IntArray:
        """Each state's I and Q in a frame whose kept samples have shape (dwells, kept, 2)."""
        dwells = (kept.reshape(len(kept), -1) @ self._mixer - self.mixed_offsets).astype(np.int32)
        sums = [[0, 0] for _ in range(self._terms.sums)]
        for index, dwell in zip(self._terms.sum_of_dwell, dwells.tolist(), strict=True):
            i, q = self.nco.derotate(*dwell)
            sums[index][0] += i
            sums[index][1] += q
        self._block += (of_states := np.array(sums))
        if len(sums) > 4:
            of_states = of_states[:4] + of_states[4:]
        self._sums += of_states
        return of_states

    def update(self, attenuation_centidb: int) -> bool:
        """Whether the carrier is still worth tracking."""
        i, q = map(to_signed, self._sums.sum(axis=0).tolist())
        noise = (_SIGNS @ self._sums).tolist()
        self.signal += i
        self.noise += sum(
            to_signed(a - b) ** 2 for a, b in zip(noise, self._last_noise, strict=True)
        )
        self._sums[:], self._last_noise = 0, noise
        self.nco.steer(i, q)
        self.updates += 1
        if self.updates % BLOCK_UPDATES == 0:
            self.consistency.add_block(self._block.view(complex)[:, 0])
            self._block[:] = 0
        return self.updates < CHECK_UPDATES or self._check(attenuation_centidb)

    def has_beacon_in(self, signal: int) -> bool:
        """Whether an output's sum of I stands over the noise. A loss may come between checks."""
        return centidb(max(signal, 0) ** 2) - self.noise_centidb >= self.plan.output_centidb

    def _start_check(self) -> None:
        self.signal = self.noise = self.updates = 0
        self.start_frequency = self.nco.frequency
        coefficients = self.nco.coefficients()
        self.nco_total = int(coefficients[: self.plan.kept_per_dwell // 2].sum())
        self._mixer = np.stack([coefficients, coefficients[:, ::-1] * [-1, 1]], axis=1).reshape(
            -1, 2
        )
        self.mixed_offsets = [
            rounded(int(coefficients[:, 0].sum() * part), 8) for part in self.offsets
        ]

    def _check(self, attenuation_centidb: int) -> bool:
        plan, signal = self.plan, max(to_signed(self.signal), 0)
        self.noise_centidb = centidb(self.noise % TURN**2)
        signal_centidb = centidb(signal**2)
        cn0 = signal_centidb - self.noise_centidb + plan.cn0_offset_centidb
        level = signal_centidb + attenuation_centidb
        if self.is_locked:
            self.consistency.check()
            monitor = self.monitor
            is_false = monitor and not monitor.check(level, self.nco.bin, self.consistency)
            if is_false or cn0 < plan.hold_centidb:
                return False
            self.consistency.is_first_check = False
            self._average(cn0)
        elif cn0 >= plan.lock_centidb and not self._may_be_false(signal):
            self.is_locked, self.cn0_centidb = True, cn0
            self.consistency.restart()
            if self._schedule:
                self.monitor = Monitor(
                    self._schedule, self.offsets, self.dither, level, self._is_spur
                )
        else:
            self._checks_left -= 1
        has_run_off = (
            abs(to_signed(self.nco.frequency - self.start_frequency)) > plan.max_nco_change
        )
        self._start_check()
        is_damaged = self.is_dc_damaged or self.is_nco_damaged
        is_lost = has_run_off or is_damaged or plan.is_excluded(self.nco.bin)
        return self._checks_left > 0 and not is_lost

    def _average(self, cn0: int) -> None:
        change = cn0 - self.cn0_centidb
        is_jump = abs(change) > JUMP_CENTIDB
        self.has_strayed = is_jump and self.averaged > 0 and not self.has_strayed
        if not self.has_strayed:
            self.averaged = 1 if is_jump else min(self.averaged + 1, AVERAGED_CHECKS)
            self.cn0_centidb += int(change / self.averaged)

    def _may_be_false(self, signal: int) -> bool:
        is_alias = self.dither.may_be_alias(signal, self.plan.check_gain)
        return is_alias or self._may_be_dc_sideband(signal)

    def _may_be_dc_sideband(self, signal: int) -> bool:
        """A beacon at 0 Hz is taken out as the DC offset, and leaves its sidebands behind."""
        plan = self.plan
        spacings, rest = divmod(abs(self.nco.frequency) + plan.line_margin, plan.line_spacing)
        is_weaker = 256 * signal < int(abs(self.offsets).sum()) * plan.check_gain
        is_near = spacings == 0 or (spacings <= plan.frame_dwells and is_weaker)
        return is_near and rest <= 2 * plan.line_margin
