"""The autotrack's stages, and the members of its state in the order that the C has them."""

from dataclasses import dataclass, fields
from enum import IntEnum

from nullform.autotrack.constants import ONE, Mode


class Stage(IntEnum):
    SPIRAL = 0
    PROBE = 1
    SURVEY = 2
    JUDGE = 3
    PULL_IN = 4
    SETTLE = 5
    VOUCHED = 6
    TRACK = 7
    COAST = 8
    SHUN = 9
    FAULT = 10


MODES = [Mode.SEARCH, *[Mode.CONFIRM] * 5, *[Mode.TRACK] * 2, *[Mode.COAST] * 2, Mode.FAULT]


@dataclass(slots=True)
class AxisState:
    """trx_axis_t. The C holds three copies of the command, and takes their majority."""

    command_0: int = 0
    command_1: int = 0
    command_2: int = 0
    aim: int = 0
    rate: int = 0
    anchor: int = 0
    memory: int = 0
    proved_memory: int = 0
    point_sum: int = 0
    uphill: int = 0
    last_error: int = 0

    @property
    def command(self) -> int:
        a, b, c = self.command_0, self.command_1, self.command_2
        return a if a in (b, c) else b


@dataclass(slots=True)
class AutotrackState:
    """The rest of trx_autotrack_t, up to its check word."""

    stage: int = 0
    count: int = 0
    streak: int = 0
    absence: int = ONE - 1
    fault: int = 0
    verdict: int = 0
    probes: int = 0
    is_pulled_in: int = 0
    is_slow: int = 0
    peak_level: int = 0
    peak_count: int = 0
    base_level: int = 0
    point_level: int = 0
    point_outputs: int = 0
    is_flat: int = 0
    held_level: int = 0
    dither_count: int = 0
    dither_size: int = 0
    in_phase: int = 0
    quadrature: int = 0
    roughness: int = 0
    has_failed: int = 0


AXIS_MEMBERS, MEMBERS = (
    [each.name for each in fields(kind)] for kind in (AxisState, AutotrackState)
)
