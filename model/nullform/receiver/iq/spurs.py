"""Which lines are spurs. Only what comes through the antenna is modulated.

So any line beside a beacon that has shown modulation is a spur. And beside a lock that is silent,
the capture tells whether some other line is modulated. Sums wrap at 32 bits, as the C's do.
"""

from enum import IntEnum

import numpy as np

from nullform.arrays import IntArray, to_signed
from nullform.receiver.iq.constants import PEAK_BINS, SINE, CoherentPlan
from nullform.receiver.iq.search import MAX_PEAKS, Found, Peak, is_in_range, is_near, is_on_comb

MAX_SPURS = 12
SKIRT_BINS = 8
"""A strong line has lesser peaks this far from it."""
HINT, MAX_GAIN, PROOF = 2, 5, 20
"""Evidence is in units of what noise scatters a line's weight by."""


class Purpose(IntEnum):
    """What a capture is for. The first two teach nothing, and serve an acquisition."""

    ANY_LINE = 0
    """It also serves a lock that is inconsistent."""
    NEW_LINE = 1
    """A known spur is taken only if there is nothing else."""
    SILENT_LOCK = 2
    SILENT_BEACON = 3
    """The lock has shown modulation, and shows none now."""
    MODULATED_BEACON = 4


def line_steps(plan: CoherentPlan) -> int:
    """The weighing of all the peaks takes so many steps, none longer than a pass of the FFT."""
    return max(plan.passes, MAX_PEAKS)


def weight_noise(plan: CoherentPlan) -> int:
    return plan.min_peak_power // 24


class Spurs:
    """What the task keeps from search to search."""

    def __init__(self, plan: CoherentPlan) -> None:
        self._plan, self.evidence, self.suspect_bin = plan, 0, 0
        self.bins = [0] * MAX_SPURS
        """The one last seen is first."""

    def __contains__(self, index: object) -> bool:
        return isinstance(index, int) and any(
            each and abs(each - index) <= SKIRT_BINS for each in self.bins
        )

    def add(self, index: int) -> None:
        near = (n for n, each in enumerate(self.bins) if abs(each - index) <= PEAK_BINS)
        del self.bins[next(near, -1)]
        self.bins.insert(0, index)

    def to_weigh(self, found: Found, purpose: Purpose, locked_bin: int) -> list[Peak]:
        """A beacon is not left for a weaker line, which may be a neighbour's."""
        if purpose not in (Purpose.SILENT_LOCK, Purpose.SILENT_BEACON):
            return []
        least = found.locked_power >> (6 if purpose is Purpose.SILENT_LOCK else 1)
        return [line for line in self._others(found, locked_bin) if line.power > least]

    def conclude(
        self, found: Found, purpose: Purpose, locked_bin: int, quadrants: IntArray
    ) -> Found:
        others, lines = self._others(found, locked_bin), self.to_weigh(found, purpose, locked_bin)
        if purpose >= Purpose.SILENT_BEACON and found.locked_power > self._plan.sure_peak_power:
            self._learn([line.bin for line in others], locked_bin)
        weights = [self._weight(quadrants, line, found, locked_bin) for line in lines]
        evidence = self._add_evidence(lines, weights)
        if evidence > PROOF * weight_noise(self._plan):
            beacon, self.evidence = lines[int(np.argmax(weights))], 0
            # The signs mirror a beacon about a strong spur, so a line of like power may be it.
            stronger = [line.bin for line in others if line.power // 2 > beacon.power]
            self._learn([*stronger, locked_bin], beacon.bin)
        return found._replace(
            is_spur=found.bin in self, evidence=evidence, total_weight=sum(weights)
        )

    def _add_evidence(self, lines: list[Peak], weights: list[int]) -> int:
        """Data on the carrier gives peaks that may weigh much, but they never stay."""
        noise, before, self.evidence = weight_noise(self._plan), self.evidence, 0
        if lines:
            by_luck = (len(lines) + 1) * (noise // 2)  # the best of several is larger by chance
            index = lines[int(np.argmax(weights))].bin
            kept = before if abs(index - self.suspect_bin) <= PEAK_BINS else 0
            self.evidence = max(kept + min(max(weights) - by_luck, MAX_GAIN * noise), 0)
            self.suspect_bin = index
        return self.evidence

    def _others(self, found: Found, locked_bin: int) -> list[Peak]:
        """The lines that are surely there, less the locked carrier and its nearer sidebands."""
        plan, lines = self._plan, []
        for peak in found.peaks:
            apart = abs(peak.bin - locked_bin)
            is_sideband = is_near(plan, apart) and is_on_comb(plan, apart, plan.frame_samples, 1)
            is_own = apart <= SKIRT_BINS or (is_sideband and peak.power < found.locked_power // 4)
            is_sure = peak.power > plan.sure_peak_power and is_in_range(plan, peak.bin)
            if is_sure and not is_own:
                lines.append(peak)
        return lines

    def _learn(self, spurs: list[int], beacon_bin: int) -> None:
        for index in spurs:
            self.add(index)
        self.bins = [each * (abs(each - beacon_bin) > SKIRT_BINS) for each in self.bins]

    def _modulation(self, quadrants: IntArray, index: int) -> int:
        """A quarter of the power that a modulator gives, less that of what none can give."""
        plan, size = self._plan, self._plan.capture_samples
        times = np.arange(size // plan.frame_samples * plan.frame_samples)
        steps = (64 * quadrants[: len(times)] - 256 * (times * index % size) // size) % 256
        mixed = (SINE[steps + 64] + 1j * SINE[steps]).reshape(
            -1, plan.frame_dwells, plan.settings.samples_per_dwell
        )
        sums = mixed.sum(axis=(0, 2)) @ np.eye(4)[list(plan.states)]
        parts = np.array([sums[0] - sums[2], sums[1] - sums[3], sums.sum()]).view(float)
        xi, xq, yi, yq, si, sq = (int(part) >> size.bit_length() for part in parts)
        if plan.settings.modulator != "biphase":
            return (xi * yq - xq * yi) * (-1 if plan.carrier.inverted else 1)
        # Its X and Y lie along S, so their squares lie along its square.
        norm = (si**2 + sq**2) // 128 + 1
        cosine, sine = 2 * si**2 // norm - 128, (si + sq) ** 2 // norm - 128
        real, imag = xi**2 - xq**2 + yi**2 - yq**2, 2 * (xi * xq + yi * yq)
        return to_signed((real >> 8) * cosine + (imag >> 8) * sine)

    def _weight(self, quadrants: IntArray, line: Peak, found: Found, locked_bin: int) -> int:
        """What the signs' distortion and the locked carrier's leakage may give does not count."""
        plan, apart, locked = self._plan, abs(line.bin - locked_bin), found.locked_power
        dwell_rates = max(apart * plan.settings.samples_per_dwell // plan.capture_samples, 1)
        shift = 5 if is_on_comb(plan, apart, plan.frame_samples, 2) else 9
        doubt = (locked >> 15) + (line.power >> 12) + (locked >> shift) // dwell_rates**2
        modulation = self._modulation(quadrants, line.bin)
        return modulation - min(max(modulation, -doubt), doubt)
