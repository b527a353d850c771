"""A design's timing, held against its [requirements]."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan

from nullform.design.loading import Design
from nullform.errors import blame
from nullform.studies.requirements import Verdict, unless_lost
from nullform.tracker import Tracker
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.load import Timing, first_failure, rounded_up
from nullform_codegen.runners.toolchain.tools import can_emulate, how_to_install


def required_timing(
    design: Design, code: Code, cc: str | None = None, cflags: str | None = None
) -> list[Timing]:
    """Measure the design's own CPU, if it names one that can be emulated."""
    cpu = design.codegen.cpu
    if not (cpu and can_emulate(with_zig=not cc)):
        return []
    from nullform_codegen.evidence.timing.metering import time_on  # the emulator is an extra

    with blame(cpu):
        return [time_on(code, cpu, cc, cflags)]


def timing_warnings(design: Design, timing: Sequence[Timing]) -> list[str]:
    if design.codegen.cpu and not timing:
        return [f"The CPU's load was not examined. It needs emulation. {how_to_install('targets')}"]
    return [text for each in timing for text in each.warnings]


def with_timing(
    verdicts: list[Verdict], tracker: Tracker, timing: Sequence[Timing]
) -> list[Verdict]:
    """Add the verdict on cpu_share. A CPU that cannot run the receiver meets no requirement."""
    if limit := tracker.design.requirements.cpu_share:
        verdicts = [*verdicts, *unless_lost([share_verdict(limit, timing)], tracker.system)]
    if slow := first_failure(timing):
        cause = f"{slow.cpu} cannot run the receiver at this clock"
        return [replace(each, met=False, cause=each.cause or cause) for each in verdicts]
    return verdicts


def share_verdict(limit: float, timing: Sequence[Timing]) -> Verdict:
    if not timing:
        return Verdict("cpu_share", limit, nan, False, "the lack of an emulator to measure it")
    (own,) = timing
    cause = None
    if own.load > limit:
        needed_mhz = own.load / limit * own.clock_hz / 1e6
        cause = f"the sample rate, which needs a clock of over {rounded_up(needed_mhz):g} MHz"
        cause += f" with {own.build}"
    elif own.is_lower_bound:
        cause = f"the lack of a cycle estimate for {own.cpu}"
    return Verdict("cpu_share", limit, own.load, cause is None, cause)
