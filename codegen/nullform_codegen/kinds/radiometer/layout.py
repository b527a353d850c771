"""The widths and loop shapes of a radiometer's C."""

from typing import Any, NamedTuple

from nullform.receiver.radiometer.plan import FLOOR_FACTORS, TOP_FLOOR_CENTIDB, RadiometerPlan
from nullform_codegen.emit.c_syntax import hexadecimal
from nullform_codegen.emit.layout import Baseline
from nullform_codegen.emit.render import rename
from nullform_codegen.emit.tuning import TUNINGS, Tuning
from nullform_codegen.kinds.detector.layout import DetectorLayout, in_turn
from nullform_codegen.kinds.radiometer.case import RadiometerOp
from nullform_codegen.kinds.radiometer.signals import RadiometerSelfTest

_MAX_WRITTEN_GROUPS, _GROUPS_A_PASS = 32, 12


class SimdLoop(NamedTuple):
    """Words are loaded in groups: some in each pass of a loop, then the rest, then single words."""

    group: int
    passes: int
    in_pass: range
    groups: range
    singles: range


class RadiometerLayout(DetectorLayout):
    plan: RadiometerPlan
    folder, own_ops = "radiometer", (*DetectorLayout.own_ops, *RadiometerOp)
    kernel = field_kernel = plain_digit_limit = None
    has_usual_read = False

    @property
    def has_mirror(self) -> bool:
        return self.plan.has_mirror

    @property
    def selftest(self) -> RadiometerSelfTest:
        return RadiometerSelfTest(self.plan)

    @property
    def context(self) -> dict[str, Any]:
        floor = {"floor_factors": FLOOR_FACTORS, "top_floor_centidb": TOP_FLOOR_CENTIDB}
        return super().context | floor

    @property
    def harness_context(self) -> dict[str, Any]:
        return {"recipe_terms": 6}

    @property
    def options(self) -> list[tuple[str, str]]:
        floor = {"noise_floor": "mirror" if self.has_mirror else "stored"}
        options = dict(super().options) | floor
        return [each for each in options.items() if each[0] not in ("shape", "dark_level")]

    @property
    def baseline(self) -> Baseline | None:
        none = "0u /* there is none until it is measured */"
        stored = (
            "floor_centidb",
            "BUILT_IN_FLOOR",
            none,
            "head & 0xFFFFu",
            "(floor_centidb & 0xFFFFu)",
        )
        return None if self.has_mirror else Baseline("noise floor", *stored)

    @property
    def total_bits(self) -> int:
        return super().total_bits + bool(self.plan.leak_256ths)

    @property
    def refusals(self) -> list[tuple[str, str]]:
        flags = "TRX_FLAG_NO_BEACON | TRX_FLAG_NO_FLOOR"
        flags += " | (given & TRX_FLAG_INCONSISTENT)" if self.plan.monitor else ""
        own = [] if self.has_mirror else [("!has_floor", rename(flags, self.settings.prefix))]
        return own + super().refusals

    @property
    def _absences(self) -> list[str]:
        floor = "mirror" if self.has_mirror else "noise"
        found = [f"is_noise(net, {floor})" if self.plan.margin_256ths else "total == 0u"]
        return found + ["rx->taken_gain >= 256u"] * bool(self.plan.agc and not self.has_mirror)

    @property
    def floor_may_vanish(self) -> bool:
        steps = self.plan.agc.most_steps if self.plan.agc else 0
        deepest = TOP_FLOOR_CENTIDB + steps * self.plan.step_centidb_q4 // 16
        return deepest >> len(FLOOR_FACTORS) > 0

    @property
    def first_sample(self) -> int:
        return self.plan.settings.samples_per_dwell - self.plan.band_filter.samples

    @property
    def sample_members(self) -> list[str]:
        return [".i", ".q"] if self.plan.words.is_complex else [""]

    @property
    def phasor_parts(self) -> list[str]:
        return ["band_i", "band_q", "mirror_i", "mirror_q"][: 4 if self.has_mirror else 2]

    def mixed_terms(self, first: int, member: str) -> list[str]:
        """The terms of a hop's even samples, or of its odd ones."""
        places = range(first, self.plan.band_filter.hop_samples, 2)
        parts = [f"(int32_t){self.counts(f'z[{n}]{member}')}" for n in places]
        pairs = [f"({a} - {b})" for a, b in zip(parts[::2], parts[1::2], strict=False)]
        return pairs + parts[2 * len(pairs) :]

    @property
    def tuning(self) -> Tuning | None:
        tuning = TUNINGS[self.settings.cpu] if self.settings.cpu else None
        is_short = self.plan.band_filter.hop_samples == 1
        if not (tuning and tuning.registers and (is_short or self.soft_multiply)):
            return None
        return tuning.little_endian()

    @property
    def simd_loop(self) -> SimdLoop | None:
        band_filter, tuning = self.plan.band_filter, self.tuning
        is_paired = self.plan.words.bits == 16 and self.plan.settings.samples_per_dwell % 2 == 0
        if not (tuning and tuning.has_dual_multiply and (is_paired or not band_filter.is_real)):
            return None
        # In a short dwell that is written out, gcc spills a group of three.
        group, first, end = 3 - (band_filter.samples <= 64), 3, band_filter.samples
        if band_filter.is_real:
            group, first, end = 6, 2, band_filter.samples // 2
        groups = (end - first) // group
        passes = groups // _GROUPS_A_PASS if groups > _MAX_WRITTEN_GROUPS else 0
        rest = end - passes * _GROUPS_A_PASS * group
        last = rest - (rest - first) % group
        in_pass = range(first, first + _GROUPS_A_PASS * group, group)
        return SimdLoop(group, passes, in_pass, range(first, last, group), range(last, rest))

    @property
    def counts_in_pair(self) -> str:
        words, twice = self.plan.words, 0x10001
        steps = [f">> {words.shift_bits}"] * bool(words.shift_bits)
        steps += [f"& {hexadecimal(twice * words.largest_count)}"] * bool(words.other_bits)
        return in_turn("word", steps + [f"^ {hexadecimal(twice * words.flip)}"] * bool(words.flip))
