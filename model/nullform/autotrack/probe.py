"""What a probe's points say: whether it went round the main lobe, and how the receiver responds.

With u a point's direction and e its error, A = −mean(e u*) is the response, and its angle the
error in ψ. B = mean(e u) is what a mirrored axis gives. Both are in Q10 of what was expected.
"""

from collections.abc import Sequence
from enum import IntEnum
from operator import mul
from typing import NamedTuple

from nullform.autotrack.arithmetic import limited, quotient, scaled
from nullform.autotrack.constants import FLAT_DB, POINTS, Constants

UNSEEN, MAX_POINT = -(2**15), 2**12
LEVEL_BITS = 10
"""A point's level is cut by these, to 64ths of a dB."""
_UNSEEN_LEVEL, _SILENT, _WEAKEST, _STRONGEST = -12 * 64, 200, 300, 1700


class ProbeVerdict(IntEnum):
    """The faults have the numbers that they have in `Cause`."""

    ELSEWHERE = 0
    NO_RESPONSE = 1
    MIRRORED = 2
    BLIND_AXIS = 3
    MAIN_LOBE = 4


class ProbeFinding(NamedTuple):
    verdict: ProbeVerdict
    response: tuple[int, int]
    is_centred: bool


def survey(points: Sequence[Sequence[int]], constants: Constants) -> tuple[bool, list[int]]:
    """Whether the level is flat, and the step uphill. A point has two errors and the level."""
    levels = [max(level, _UNSEEN_LEVEL) for _, _, level in points]
    # The first and last points meet in space, and differ only by the curve of a fade.
    bend = quotient((3 * levels[0] - levels[1]) - (3 * levels[-1] - levels[-2]), 2)
    curve = (quotient(bend * (2 * (POINTS - n) - 1) ** 2, 4 * POINTS**2) for n in range(POINTS))
    levels = [limited(level - fade, MAX_POINT) for level, fade in zip(levels, curve, strict=True)]
    is_whole = all(level != UNSEEN for _, _, level in points)
    steps = (scaled(each, constants.uphill_gain) for each in _harmonic(levels, constants))
    is_flat = is_whole and max(levels) - min(levels) <= 64 * FLAT_DB
    return is_flat, [limited(each, constants.max_uphill) for each in steps]


def judge(points: Sequence[Sequence[int]], is_flat: bool, constants: Constants) -> ProbeFinding:
    xs, ys = ([min(max(each[n], -MAX_POINT), MAX_POINT - 1) for each in points] for n in (0, 1))
    (x_cos, x_sin), (y_cos, y_sin) = _harmonic(xs, constants), _harmonic(ys, constants)
    response = -(x_cos + y_sin), x_sin - y_cos
    wanted = response[0] ** 2 + response[1] ** 2
    mirrored = (x_cos - y_sin) ** 2 + (y_cos + x_sin) ** 2
    steady = quotient(sum(xs), POINTS) ** 2 + quotient(sum(ys), POINTS) ** 2
    spread = sum(each * each for each in (*xs, *ys)) // POINTS - steady
    explained, verdict = wanted + mirrored, ProbeVerdict.ELSEWHERE
    if is_flat and explained + steady < _SILENT**2:
        verdict = ProbeVerdict.NO_RESPONSE
    elif is_flat and explained >= spread - quotient(spread, 10) and steady <= 2 * explained:
        verdict = _of_a_linear_response(wanted, mirrored)
    return ProbeFinding(verdict, response, steady < wanted // 2)


def _harmonic(values: Sequence[int], constants: Constants) -> list[int]:
    """The means of the values times each point's cosine, and times its sine."""
    parts = zip(*constants.probe_phasors, strict=True)
    return [quotient(sum(map(mul, values, part)), POINTS << 10) for part in parts]


def _of_a_linear_response(wanted: int, mirrored: int) -> ProbeVerdict:
    if wanted // 4 > mirrored:
        return (
            ProbeVerdict.MAIN_LOBE
            if _WEAKEST**2 <= wanted <= _STRONGEST**2
            else ProbeVerdict.ELSEWHERE
        )
    return ProbeVerdict.MIRRORED if mirrored // 4 > wanted else ProbeVerdict.BLIND_AXIS
