"""The smallest ADC, output and dwell that meet [requirements], by the closed-form budget."""

import bisect
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nullform.design.kinds import rules_of
from nullform.design.schema import AdcSection, RequirementsSection
from nullform.receiver.detector_laws import Logarithmic
from nullform.receiver.plan import ReceiverPlan
from nullform.studies.requirements import Verdict, explained, judge_receiver
from nullform.studies.system import System

ADC_BITS, OUTPUT_BITS = range(8, 17), range(8, 25)
_DWELLS_TRIED = 24


def resized(system: System, adc_bits: int, output_bits: int, samples_per_dwell: int) -> System:
    """The same hardware with other widths. Voltages stay, so whatever is in counts is rescaled."""
    plan, front_end = system.front_end.plan, system.front_end.settings
    ratio = 2.0 ** (adc_bits - plan.settings.adc_bits)
    counts = {
        "dark_level": min(round(plan.settings.dark_level * ratio), 0xFFFF),
        "beacon_threshold": round(plan.beacon_threshold * ratio**plan.has_level_in_counts),
    }
    sizes = {
        "adc_bits": adc_bits,
        "output_bits": output_bits,
        "samples_per_dwell": samples_per_dwell,
    }
    slope = {}
    if isinstance(detector := plan.ideal.detector, Logarithmic) and ratio != 1:
        slope["counts_per_db"] = detector.counts_per_db * ratio
    flaws = {
        "adc_noise_lsb": front_end.adc_noise_lsb * ratio,
        "dark_error_lsb": system.front_end.dc_offset * ratio - counts["dark_level"],
    }
    settings = plan.settings.model_copy(update=sizes | counts | slope)
    plan = replace(plan, settings=settings, adc=_refitted(plan, adc_bits))
    flawed = front_end.model_copy(update=flaws)
    return replace(system, front_end=replace(system.front_end, plan=plan, settings=flawed))


def _refitted(plan: ReceiverPlan, adc_bits: int) -> AdcSection | None:
    """The words of another ADC. A shifted sample keeps its top bit where it is, if it can."""
    if plan.adc is None or plan.adc.shift_bits == 0:
        return plan.adc
    shift_bits = max(plan.adc.shift_bits + plan.settings.adc_bits - adc_bits, 0)
    return plan.adc.model_copy(update={"shift_bits": shift_bits})


@dataclass(frozen=True)
class Sizer:
    """Minimises the ADC's width first, then the output's, then the dwell."""

    system: System
    limits: RequirementsSection

    def smallest(self) -> System | None:
        for adc_bits in ADC_BITS:
            tried = self._promising_dwells(adc_bits)
            if dwells := [n for n in tried if self._meets(adc_bits, OUTPUT_BITS[-1], n)]:
                return self._smallest_with(adc_bits, dwells)
        return None

    def why_not(self) -> str:
        """Why even the widest ADC and output, at the best dwell, fall short."""
        dwells = self._promising_dwells(ADC_BITS[-1])
        if not dwells:
            return (
                f"update_rate_hz = {self.limits.update_rate_hz:g} leaves no sample in a dwell "
                "after blanking. Sample faster, blank less, or put fewer dwells in an output."
            )
        options = [resized(self.system, ADC_BITS[-1], OUTPUT_BITS[-1], n) for n in dwells]
        best = min(options, key=lambda option: _shortfall(self._worst(option)))
        if best.fault:
            return f"With any ADC, output and dwell, the receiver cannot track: {best.fault}."
        worst = explained(self._worst(best), best, self.limits)
        return (
            f"With a 16-bit ADC, 24-bit outputs and the best dwell, of "
            f"{best.front_end.plan.settings.samples_per_dwell} samples, {worst.name} is "
            f"{worst.value:.3g} against {worst.limit:g}. The largest contributor is {worst.cause}."
        )

    def _smallest_with(self, adc_bits: int, dwells: list[int]) -> System:
        def dwell_for(output_bits: int) -> int | None:
            return next((n for n in dwells if self._meets(adc_bits, output_bits, n)), None)

        output_bits = OUTPUT_BITS[
            bisect.bisect(OUTPUT_BITS, False, key=lambda n: bool(dwell_for(n)))
        ]
        longest = dwell_for(output_bits) or dwells[-1]
        shorter = range(self._dwells()[0], longest)
        first = bisect.bisect(shorter, False, key=lambda n: self._meets(adc_bits, output_bits, n))
        return resized(self.system, adc_bits, output_bits, [*shorter, longest][first])

    def _promising_dwells(self, adc_bits: int) -> list[int]:
        """The spread, and the best between them: drift and noise can leave only a narrow window."""
        dwells = self._dwells()
        if not dwells or not self._quick_limits.stated:
            return dwells

        @cache
        def shortfall(dwell: int) -> float:
            system = resized(self.system, adc_bits, OUTPUT_BITS[-1], dwell)
            return max(map(_shortfall, judge_receiver(system, self._quick_limits)))

        best = dwells.index(min(dwells, key=shortfall))
        between = range(dwells[max(best - 1, 0)], dwells[min(best + 1, len(dwells) - 1)])
        turn = bisect.bisect(between, False, key=lambda n: shortfall(n + 1) >= shortfall(n))
        return sorted({*dwells, between.start + turn})

    def _dwells(self) -> list[int]:
        """A spread of the legal dwells, with the design's own."""
        plan = self.system.front_end.plan
        rules = rules_of(plan.settings)
        output_samples = rules.max_output_samples(plan.output_dwells)
        min_kept = rules.min_kept_per_dwell
        if self.limits.update_rate_hz:
            allowed = int(plan.settings.sample_rate_hz / self.limits.update_rate_hz)
            output_samples = min(output_samples, allowed)
        max_kept = output_samples // plan.output_dwells - plan.settings.blanked_samples
        if max_kept < min_kept:
            return []
        kept = {
            *np.geomspace(min_kept, max_kept, _DWELLS_TRIED).round(),
            min(plan.kept_per_dwell, max_kept),
        }
        return [int(each) + plan.settings.blanked_samples for each in sorted(kept)]

    @property
    def _quick_limits(self) -> RequirementsSection:
        """The sweep of levels is slow, and only the generated C shows the CPU's share."""
        return self.limits.model_copy(update={"level_range_db": None, "cpu_share": None})

    def _meets(self, *sizes: int) -> bool:
        system = resized(self.system, *sizes)
        if system.front_end.plan.conflict:
            return False
        in_turn = self._quick_limits, self.limits
        return all(each.met for limits in in_turn for each in judge_receiver(system, limits))

    def _worst(self, system: System) -> Verdict:
        return max(judge_receiver(system, self.limits), key=_shortfall)


def _shortfall(verdict: Verdict) -> float:
    """How many times over or under its limit a missed requirement is."""
    low, high = sorted((verdict.value, verdict.limit))
    return 0.0 if verdict.met else high / max(low, 1e-300)
