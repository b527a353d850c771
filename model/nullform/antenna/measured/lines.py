"""Errors that last for a whole row or column of a scan, as a range's drift does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nullform.antenna.measured.horn import FittedHorn
from nullform.antenna.measured.scan import Scan
from nullform.antenna.measured.waves import usual_cutoff
from nullform.arrays import ComplexArray, FloatArray, IntArray

ALIKE_DEVIATIONS = 3.0
_DRIFT_OVER_NOISE = 4.0
"""Shared drift is taken out while it has this many times the power that noise would give it."""
_HELD_OUT_OVER_NOISE = 4.0
_MIN_DRIFT = 1e-3
_STIFFER, _STIFF_PASSES = 0.75, 8


def lines_are_alike(horns: Sequence[FittedHorn]) -> list[bool]:
    """Whether errors last along rows, and along columns."""
    return [_neighbours_agree(horns, way) or _fit_hides_errors(horns, way) for way in (0, 1)]


def _neighbours_agree(horns: Sequence[FittedHorn], way: int) -> bool:
    """A fit turns white noise into residuals that differ from their neighbours, and into held-out
    ones that resemble them. One of each cancels that.
    """
    products = []
    for horn in horns:
        one, other = horn.scan.neighbours[way]
        product = horn.smoother.residuals[one] * horn.smoother.held_out[way, other].conj()
        products.append(product.real / horn.smoother.found_noise_power)
    return is_positive(np.concatenate(products))


def _fit_hides_errors(horns: Sequence[FittedHorn], way: int) -> bool:
    """With few lines, a fit can follow each one's error. That shows only when one is held out."""
    ratios = [horn.held_out_power[way] / horn.smoother.found_noise_power for horn in horns]
    return bool(np.mean(ratios) > _HELD_OUT_OVER_NOISE)


def is_positive(values: FloatArray) -> bool:
    """Whether their mean is over zero by more than chance."""
    return bool(values.sum() > ALIKE_DEVIATIONS * np.linalg.norm(values))


def shared_lines(horns: Sequence[FittedHorn]) -> list[IntArray]:
    """Each horn's `Scan.lines`, numbered alike for all of them."""
    scans = [horn.scan for horn in horns]
    pooled = Scan(
        scans[0].grid,
        np.concatenate([scan.first for scan in scans]),
        np.concatenate([scan.second for scan in scans]),
        np.concatenate([scan.values for scan in scans]),
    )
    return np.split(pooled.lines, np.cumsum([len(scan.values) for scan in scans[:-1]]), axis=1)


def without_shared_drift(horns: Sequence[FittedHorn]) -> tuple[list[Scan], float] | None:
    """The scans without a gain and phase that all horns share on each line, and its RMS size.

    What the horns share cancels from every ratio of ports, so taking it out hides no error.
    """
    for way in np.flatnonzero(lines_are_alike(horns)):
        lines = [each[way] for each in shared_lines(horns)]
        drifts, weights = _drifts(horns, lines)
        if not weights.any():
            continue
        size = float(np.sqrt(np.average(abs(drifts) ** 2, weights=weights)))
        noise_power = np.mean([horn.noise_power for horn in horns])
        from_noise = noise_power * np.count_nonzero(weights) / weights.sum()
        if size > _MIN_DRIFT and size**2 > _DRIFT_OVER_NOISE * from_noise:
            return _steadied(horns, lines, 1 + drifts), size
    return None


def _steadied(
    horns: Sequence[FittedHorn], lines: list[IntArray], gains: ComplexArray
) -> list[Scan]:
    """Take out these gains, and the slower drift in phase that the fit followed.

    That part widens each pattern's spectrum. A stiffer fit cannot follow it, and so shows it.
    """
    cutoff = _STIFFER * usual_cutoff(horns[0].region)
    for _ in range(_STIFF_PASSES):
        stiff = [h.divided_by(gains[n], cutoff) for h, n in zip(horns, lines, strict=True)]
        gains = gains * np.exp(1j * np.angle(1 + _drifts(stiff, lines)[0]))
    return [
        replace(h.scan, values=h.scan.values / gains[n]) for h, n in zip(horns, lines, strict=True)
    ]


def _drifts(horns: Sequence[FittedHorn], lines: list[IntArray]) -> tuple[ComplexArray, FloatArray]:
    """Each line's gain against the fit, less 1, and the power that it rests on."""
    count = max(line.max() for line in lines) + 1
    pulls, weights = np.zeros(count, complex), np.zeros(count)
    has_every_horn = np.ones(count, bool)
    for horn, line in zip(horns, lines, strict=True):
        np.add.at(pulls, line, horn.fitted.conj() * (horn.scan.values - horn.fitted))
        np.add.at(weights, line, abs(horn.fitted) ** 2)
        has_every_horn &= np.bincount(line, minlength=count) > 3
    # A line far out in the skirts shows nothing but its noise.
    weights *= has_every_horn & (weights > 0.01 * weights.max())
    return pulls / np.where(weights > 0, weights, np.inf), weights
