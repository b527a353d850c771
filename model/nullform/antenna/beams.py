"""Where the horns' beams point, how wide they are, and where they cross."""

import itertools

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nullform.antenna.grids import describe_direction, unit_vectors
from nullform.antenna.patterns import Pattern, PatternSet
from nullform.arrays import BoolArray, ComplexArray, FloatArray, square_grid
from nullform.errors import InputError

MIN_STEPS_PER_BEAMWIDTH = 3


def beam_peaks_deg(patterns: PatternSet) -> ComplexArray:
    """Each horn's peak, az + j·el, by closing in on its strongest sample."""
    peaks = []
    for horn in patterns.horns:
        peak, radius = horn.peak_deg, horn.step_deg(horn.peak_deg)
        for zoom in range(8):
            near = (peak + square_grid(radius / 4**zoom, 9)).ravel()
            peak = near[np.nan_to_num(_level(horn, near)).argmax()]
        peaks.append(peak)
    return np.array(peaks)


def _level(horn: Pattern, direction_deg: ArrayLike) -> FloatArray:
    return np.asarray(abs(horn(unit_vectors(np.asarray(direction_deg, complex)))))


def beamwidth_deg(patterns: PatternSet, peaks_deg: ComplexArray) -> float:
    """The mean half-power width, along azimuth and elevation through each peak."""
    half_widths = [
        _half_power_distance_deg(patterns, index, peak, heading)
        for index, peak in enumerate(peaks_deg)
        for heading in (1, 1j, -1, -1j)
    ]
    return 2 * float(np.mean(half_widths))


def _half_power_distance_deg(
    patterns: PatternSet, horn: int, peak_deg: complex, heading: complex
) -> float:
    half_power = _level(patterns.horns[horn], peak_deg) / np.sqrt(2)

    def excess(distance_deg: FloatArray | float) -> FloatArray:
        level = _level(patterns.horns[horn], peak_deg + heading * distance_deg)
        return np.asarray(level - half_power)

    distances = np.append(0, np.geomspace(1e-5, 90, 400))
    levels = excess(distances)
    stop = np.argmin(levels > 0)
    if not levels[stop] <= 0 or stop == 0:
        raise InputError(
            f"the grid does not cover the beam: horn {patterns.names[horn]} does not fall to half "
            f"power on every side of its peak at {describe_direction(peak_deg)}. Export a wider "
            "grid, or state beamwidth_deg and crossover_deg in [sensor]."
        )
    return float(
        scipy.optimize.brentq(
            lambda d: float(np.nan_to_num(excess(d))), *distances[[stop - 1, stop]]
        )
    )


def crossover_deg(
    patterns: PatternSet, peaks_deg: ComplexArray, beamwidth_deg: float, crossing: BoolArray
) -> complex:
    """The direction, amid the peaks, in which the crossing horns' levels in dB differ least."""
    centre = complex(peaks_deg[crossing].mean())

    def spread_db(offset_beamwidths: FloatArray) -> FloatArray:
        fields = patterns.fields(centre + beamwidth_deg * complex(*offset_beamwidths))
        levels_db = 20 * np.log10(abs(fields[crossing]) + 1e-300)
        return np.asarray(levels_db - levels_db.mean())

    fit = scipy.optimize.least_squares(spread_db, [0, 0], bounds=(-0.5, 0.5), xtol=1e-12)
    if fit.active_mask.any():
        raise InputError(
            "the horns' levels do not cross between their peaks. Check that the patterns share "
            "one level, or state crossover_deg in [sensor]."
        )
    return centre + beamwidth_deg * complex(*fit.x)


def quadrants(patterns: PatternSet, offsets_beamwidths: ComplexArray) -> tuple[int, ...]:
    """1 for a beam at +az, +el from the crossover, and on round through 2 at −az, +el."""
    found = tuple(int(np.angle(offset) // (np.pi / 2)) % 4 + 1 for offset in offsets_beamwidths)
    clear = np.minimum(abs(offsets_beamwidths.real), abs(offsets_beamwidths.imag)) > 0.02
    if sorted(found) != [1, 2, 3, 4] or not clear.all():
        raise InputError(
            f"the beams of horns {', '.join(patterns.names)} do not lie one in each quadrant round "
            "the crossover. Check the patterns and crossover_deg, or state quadrants in [sensor]."
        )
    return found


def check_distinct(patterns: PatternSet) -> None:
    """Refuse two horns whose patterns differ by no more than a constant factor."""
    horn = patterns.horns[0]
    near = horn.peak_deg + square_grid(4 * horn.step_deg(horn.peak_deg), 9).ravel()
    fields = np.nan_to_num(patterns.fields_or_nan(near)).T
    for (name, one), (other_name, other) in itertools.combinations(
        zip(patterns.names, fields, strict=True), 2
    ):
        if abs(np.vdot(one, other)) > (1 - 1e-10) * np.linalg.norm(one) * np.linalg.norm(other):
            raise InputError(
                f"horns {name} and {other_name} have identical patterns. Each horn needs its own."
            )


def check_resolved(patterns: PatternSet, directions_deg: ComplexArray, width_deg: float) -> None:
    """Refuse a grid too coarse to interpolate the beam."""
    for name, horn, direction in zip(patterns.names, patterns.horns, directions_deg, strict=True):
        step_deg = horn.step_deg(direction)
        if step_deg > width_deg / MIN_STEPS_PER_BEAMWIDTH:
            raise InputError(
                f"the grid is too coarse for the beam: horn {name} steps by {step_deg:.3g}° in a "
                f"beam {width_deg:.3g}° wide. Export at least {MIN_STEPS_PER_BEAMWIDTH} steps to "
                "a beamwidth; 10 is better."
            )
