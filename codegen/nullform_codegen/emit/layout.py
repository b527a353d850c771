"""Range analysis: every width and loop shape of one design's C, decided before any rendering."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

from nullform.autotrack.plan import AutotrackPlan
from nullform.design.schema import CodegenSection
from nullform.receiver.angle_map import INPUT_FRAC_BITS
from nullform.receiver.plan import ReceiverPlan
from nullform.version import VERSION
from nullform_codegen.emit.tuning import TUNINGS, Tuning

_STDIO_NAMES = re.compile(r"fpos(64)?|off64|wint|stdarg|cookie_\w+")


class StatusFunction(NamedTuple):
    """A kind's own function, which gives two more figures of the last output, in hundredths."""

    function: str
    arguments: tuple[str, str]
    columns: tuple[str, str]
    """These name the same figures in whole units."""


class Baseline(NamedTuple):
    """What a kind reads with no signal, and keeps in its calibration. All but its name are C."""

    name: str
    member: str
    built_in: str
    definition: str
    from_record: str
    to_record: str


@dataclass(frozen=True)
class Angles:
    terms: int
    stretch: str
    input_scale: int
    radius: int
    radius_squared: int
    sum_bits: int
    is_unrolled: bool
    digits: list[int]
    """With no long multiply, a partial sum's low bits are taken in pieces of these widths."""

    @property
    def has_headroom(self) -> bool:
        """Whether 32 bits leave room for two more, the sign, and what rounding adds."""
        return self.sum_bits <= 28


def unsigned_type(largest: int) -> str:
    return next(f"uint{bits}_t" for bits in (8, 16, 32) if largest < 2**bits)


def is_power_of_two(value: int) -> bool:
    return value.bit_count() == 1


@dataclass(frozen=True)
class Layout(ABC):
    plan: ReceiverPlan
    settings: CodegenSection
    autotrack: AutotrackPlan | None = None
    version: str = VERSION

    folder: ClassVar[str]
    """This folder of templates/ holds the kind's own, and so does that of harness/."""
    sum_type: ClassVar[str]
    status: ClassVar[StatusFunction | None] = None
    own_ops: ClassVar[tuple[IntEnum, ...]] = ()
    """The harness makes these calls by the kind's own calls.c.j2."""

    @property
    @abstractmethod
    def sum_members(self) -> tuple[str, ...]:
        """These members of trx_sums_t come before its count and flags."""

    @property
    def baseline(self) -> Baseline | None:
        return None

    @property
    def has_own_product(self) -> bool:
        """Whether the C has a product() that stands in for a long multiply."""
        return False

    @property
    @abstractmethod
    def context(self) -> dict[str, Any]:
        """Return what the kind's own templates need beside the plan and this layout."""

    @property
    @abstractmethod
    def harness_context(self) -> dict[str, Any]:
        """Return the same for the kind's own parts of a harness."""

    @property
    @abstractmethod
    def tuning(self) -> Tuning | None:
        """Return the CPU's tuning, unless it has nothing to offer this design."""

    @property
    def options(self) -> list[tuple[str, str]]:
        """Every choice that shapes the code, for its banner."""
        values = dict(self.plan.settings) | {"psi_deg": self.plan.psi_deg}
        for table in (*self.plan.tables.values(), self.settings):
            values |= dict(table)
        del values["clock_hz"]  # the C does not depend on it
        values["cpu"] = values["cpu"] or "portable"
        return [(key, _spell(value)) for key, value in values.items() if value not in (None, ())]

    @property
    def autotrack_options(self) -> list[tuple[str, str]]:
        """The same for the autotrack, with what was worked out in place of what is not stated."""
        assert self.autotrack
        plan, drive = self.autotrack, self.autotrack.drive
        values = dict(plan.settings) | {"travel_deg": plan.travel_deg, "check_s": plan.check_s}
        values |= plan.loop.gains
        values |= drive.model_dump(
            include={"rate_limit_deg_s", "delay_s", "backlash_deg", "step_deg"}
        )
        return [(key, _spell(value)) for key, value in values.items()]

    @property
    def calibration_template(self) -> str:
        return f"templates/{'full_' if self.plan.has_correction else ''}calibration.c.j2"

    @property
    def built_in_calibration(self) -> str:
        """The arguments with which set_calibration puts it in place."""
        arguments = ["BUILT_IN_COS_PSI", "BUILT_IN_SIN_PSI"]
        if self.baseline:
            arguments.append(self.baseline.built_in)
        if self.plan.has_correction:
            arguments.append("no_correction")
        return ", ".join(arguments)

    @property
    def threshold(self) -> str:
        return "rx->taken_threshold" if self.plan.has_moving_threshold else "BEACON_THRESHOLD"

    @property
    def clashes_with_stdio(self) -> bool:
        return bool(_STDIO_NAMES.fullmatch(self.settings.prefix))

    @property
    def dwell_type(self) -> str:
        return unsigned_type(self.plan.frame_dwells - 1)

    @property
    def frame_type(self) -> str | None:
        """The frame counter's type, or None if every frame ends an output."""
        frames = self.plan.settings.frames_per_output
        return unsigned_type(frames - 1) if frames > 1 else None

    @property
    def offset_type(self) -> str:
        return unsigned_type(self.plan.settings.samples_per_dwell - 1)

    @property
    def pin_type(self) -> str:
        return unsigned_type(max(self.plan.settings.pin_codes))

    @property
    def pin_sequence(self) -> list[int]:
        return [self.plan.settings.pin_codes[state] for state in self.plan.states]

    def strided(self, samples: str) -> str:
        """The words that this many samples span."""
        stride = f"{self.settings.prefix.upper()}_SAMPLE_STRIDE"
        return f"{samples} * {stride}" if self.plan.words.stride > 1 else samples

    @property
    def window_db(self) -> str:
        return "{:g} to {:g}".format(*self.plan.window_db)

    @property
    def soft_multiply(self) -> bool:
        return self.settings.cpu is not None and not TUNINGS[self.settings.cpu].has_long_multiply

    @property
    def angles(self) -> Angles | None:
        fit = self.plan.angle_map
        if fit is None:
            return None
        widening = INPUT_FRAC_BITS - self.plan.frac_bits
        sizes = [sum(abs(value) for row in rows for value in row) for rows in (fit.az, fit.el)]
        fraction_bits, digits = self.plan.frac_bits - fit.range_shift, []
        if self.soft_multiply:
            widest = 30 - fraction_bits
            digits = [min(widest, left) for left in range(fraction_bits, 0, -widest)]
        return Angles(
            terms=sum(map(len, fit.az)),
            stretch=f"{1 << fit.range_shift} " if fit.range_shift else "",
            input_scale=1 << (widening + fit.range_shift),
            radius=fit.max_error_output >> widening,
            radius_squared=(fit.max_error_output**2) >> (2 * widening),
            sum_bits=max(sizes).bit_length(),
            is_unrolled=self.tuning is not None,
            digits=digits,
        )


def _spell(value: object) -> str:
    if isinstance(value, tuple):
        between = ", " if isinstance(value[0], tuple) else " "
        return between.join(map(_spell, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
