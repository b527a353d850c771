"""The smallest ADC, output and dwell that meet [requirements], by the closed-form budget."""

import bisect
from dataclasses import dataclass, replace

import numpy as np

from nullform.design.schema import MAX_FRAME_SAMPLES, RequirementsSection
from nullform.receiver.front_end import FrontEnd
from nullform.studies.budget import Budget
from nullform.studies.requirements import Verdict, cause_of, judge_receiver

ADC_BITS, OUTPUT_BITS = range(8, 17), range(8, 25)
_DWELLS_TRIED = 24


def resized(budget: Budget, adc_bits: int, output_bits: int, samples_per_dwell: int) -> Budget:
    """The same hardware with other widths. Voltages stay, so whatever is in counts is rescaled."""
    plan, front_end = budget.front_end.plan, budget.front_end.settings
    ratio = 2.0 ** (adc_bits - plan.settings.adc_bits)
    counts = {
        key: min(round(getattr(plan.settings, key) * ratio), 0xFFFF)
        for key in ("dark_level", "beacon_threshold")
    }
    sizes = {
        "adc_bits": adc_bits,
        "output_bits": output_bits,
        "samples_per_dwell": samples_per_dwell,
    }
    flaws = {
        "adc_noise_lsb": front_end.adc_noise_lsb * ratio,
        "dark_error_lsb": budget.front_end.dark_counts * ratio - counts["dark_level"],
    }
    plan = replace(plan, settings=plan.settings.model_copy(update=sizes | counts))
    return replace(budget, front_end=FrontEnd(plan, front_end.model_copy(update=flaws)))


@dataclass(frozen=True)
class Sizer:
    """Minimises the ADC's width first, then the output's, then the dwell."""

    budget: Budget
    limits: RequirementsSection

    def smallest(self) -> Budget | None:
        for adc_bits in ADC_BITS:
            dwells = [n for n in self._dwells() if self._meets(adc_bits, OUTPUT_BITS[-1], n)]
            if dwells:
                return self._smallest_with(adc_bits, dwells)
        return None

    def why_not(self) -> str:
        """Why even the widest ADC and output, at the best dwell, fall short."""
        dwells = self._dwells()
        if not dwells:
            return (
                f"update_rate_hz = {self.limits.update_rate_hz:g} leaves no sample in a dwell "
                "after blanking. Sample faster, blank less, or shorten the sequence."
            )
        options = [resized(self.budget, ADC_BITS[-1], OUTPUT_BITS[-1], n) for n in dwells]
        best = min(options, key=lambda option: _shortfall(self._worst(option)))
        worst = self._worst(best)
        return (
            f"With a 16-bit ADC, 24-bit outputs and the best dwell, of "
            f"{best.front_end.plan.settings.samples_per_dwell} samples, {worst.name} is "
            f"{worst.value:.3g} against {worst.limit:g}. The largest contributor is "
            f"{cause_of(worst.name, best, self.limits)}."
        )

    def _smallest_with(self, adc_bits: int, dwells: list[int]) -> Budget:
        def dwell_for(output_bits: int) -> int | None:
            return next((n for n in dwells if self._meets(adc_bits, output_bits, n)), None)

        output_bits = OUTPUT_BITS[
            bisect.bisect(OUTPUT_BITS, False, key=lambda n: bool(dwell_for(n)))
        ]
        longest = dwell_for(output_bits) or dwells[-1]
        shorter = range(self._dwells()[0], longest + 1)
        first = bisect.bisect(shorter, False, key=lambda n: self._meets(adc_bits, output_bits, n))
        return resized(self.budget, adc_bits, output_bits, shorter[first])

    def _dwells(self) -> list[int]:
        """A spread of the legal dwells. Drift can make a longer one worse, so all are tried."""
        plan = self.budget.front_end.plan
        frame_samples = MAX_FRAME_SAMPLES
        if self.limits.update_rate_hz:
            allowed = int(plan.settings.sample_rate_hz / self.limits.update_rate_hz)
            frame_samples = min(frame_samples, allowed)
        most_kept = frame_samples // len(plan.states) - plan.settings.blanked_samples
        if most_kept < 1:
            return []
        kept = np.unique(np.geomspace(1, most_kept, _DWELLS_TRIED).round().astype(int))
        return [int(each) + plan.settings.blanked_samples for each in kept]

    def _meets(self, *sizes: int) -> bool:
        budget = resized(self.budget, *sizes)
        quick = self.limits.model_copy(update={"level_range_db": None})  # the sweep is slow
        return all(v.met for limits in (quick, self.limits) for v in judge_receiver(budget, limits))

    def _worst(self, budget: Budget) -> Verdict:
        return max(judge_receiver(budget, self.limits), key=_shortfall)


def _shortfall(verdict: Verdict) -> float:
    """How many times over or under its limit a missed requirement is."""
    low, high = sorted((verdict.value, verdict.limit))
    return 0.0 if verdict.met else high / max(low, 1e-300)
