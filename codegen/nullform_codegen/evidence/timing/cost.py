"""What the receiver costs on a target, in the shape of its JSON."""

from typing import TypedDict


class Counts(TypedDict):
    mean: float
    worst: int


class Work(TypedDict):
    """The cost of each call, in instructions or in cycles. Single figures are observed maxima."""

    frame: Counts
    step: Counts
    search: int | None
    angles: int | None


class CpuShare(TypedDict):
    """The part of a CPU that the design's sample rate takes, with trx_angles on each output."""

    clock_hz: float
    by_frames: float
    by_frames_worst: float
    by_steps: float
    monitor: float | None
    """Repeats of the task's long job take this much more."""


class AnglesCost(TypedDict):
    flash_bytes: int
    worst_instructions: int


class CycleBounds(TypedDict):
    """No path takes longer, by the table of cycles. The feed is of a whole, aligned frame."""

    feed: int
    read: int
    step: int
    angles: int


class Cost(TypedDict):
    flash_bytes: int
    sums_flash_bytes: int
    """What trx_take, trx_demodulate and trx_read_calibration add, if they are called."""
    ram_bytes: int
    stack_bytes: int
    helpers: list[str]
    frame_instructions: Counts
    search_instructions: int | None
    """The cost of the trx_read that does the task's long job."""
    step_instructions: Counts
    angles: AnglesCost | None
    cycles: Work | None
    """Cycles are estimated, and only for Cortex-M."""
    cycle_bounds: CycleBounds | None
    cpu_share: CpuShare | None
    worst_in_range: int
    """The worst frame of samples in the ADC's range, in cycles or else in instructions."""


def instructions_of(cost: Cost) -> Work:
    return {
        "frame": cost["frame_instructions"],
        "step": cost["step_instructions"],
        "search": cost["search_instructions"],
        "angles": cost["angles"]["worst_instructions"] if cost["angles"] else None,
    }
