"""Both sides of each decision among a search's peaks. Their powers are set, to be exact."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nullform.receiver.iq.constants import PEAK_BINS, CoherentPlan
from nullform.receiver.iq.spurs import MAX_GAIN, PROOF, SKIRT_BINS, Purpose, weight_noise
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.splits import whole_frames
from nullform_codegen.kinds.iq.case import IqCase, Scene
from nullform_codegen.kinds.iq.stimuli import BEACON_SHARE, STRONG_DB, Synthesis


def peak_case(case: IqCase, rng: np.random.Generator) -> Case:
    """The capture has a modulated beacon, which gives the peaks their weights."""
    plan, coherent, source = case.plan, case.plan.coherent, Synthesis(case.plan, rng, 1)
    beacon = source.bin_at(BEACON_SHARE)
    signal = source.carrier(beacon * coherent.bin_hz) * source.held(0.5 - 0.4j)
    stream = source.digitised(source.in_noise(signal, STRONG_DB))
    split = whole_frames(plan, len(stream), rng)
    case.stream(stream, replace(split, read=split.ends < 0))
    for scene in (*_distances(coherent, beacon), *_levels(coherent, beacon)):
        if _could_be(coherent, scene):
            case.end_search(scene)
    return case


def _could_be(plan: CoherentPlan, scene: Scene) -> bool:
    """No search gives a bin that its FFT lacks, or one bin twice."""
    peaks = [index for index, _ in scene.peaks]
    bins = *peaks, scene.locked_bin, scene.spur_bin, scene.suspect_bin
    return len({*peaks}) == len(peaks) and max(map(abs, bins)) <= plan.capture_samples // 2


def _tooth(plan: CoherentPlan, past_bins: float) -> int:
    """The first multiple of the frame rate that is past so many bins."""
    spacing = plan.capture_samples / plan.frame_samples
    return round(math.ceil(past_bins / spacing) * spacing)


def _distances(plan: CoherentPlan, beacon: int) -> Iterator[Scene]:
    """The locked line, or a known spur, lies near each edge of the skirt and of the combs."""
    sure, dwell_rate = plan.sure_peak_power, plan.capture_samples / plan.settings.samples_per_dwell
    teeth = [_tooth(plan, share * dwell_rate) for share in (1.4, 1.999, 2.4)]
    on_a_bin = plan.capture_samples // math.gcd(plan.capture_samples, plan.frame_samples)
    for centre, step in itertools.product((SKIRT_BINS + 2, on_a_bin, *teeth), range(-3, 4)):
        other = beacon - centre - step
        yield Scene(Purpose.MODULATED_BEACON, [(beacon, 16 * sure - 1)], other, 64 * sure)
        yield Scene(Purpose.SILENT_LOCK, [(beacon, 4 * sure)], other, 4 * sure)
    for centre, step in itertools.product((round(n * dwell_rate) for n in (2, 3)), range(-3, 4)):
        spur = beacon - centre - step
        pair = [(beacon, 4 * sure), (2 * spur - beacon, 4 * sure)]
        yield Scene(Purpose.NEW_LINE, [(spur, 64 * sure), *pair], spur_bin=spur)
    for step in range(-3, 4):
        spur, half = beacon - teeth[0] - step, teeth[0] // 2
        yield Scene(Purpose.NEW_LINE, [(spur, 64 * sure), (beacon, 4 * sure)], spur_bin=spur)
        pair = [(beacon + half, 8 * sure), (beacon - half + step, 8 * sure)]
        yield Scene(Purpose.ANY_LINE, [(beacon, 4 * sure), *pair])


def _levels(plan: CoherentPlan, beacon: int) -> Iterator[Scene]:
    sure, noise, tooth = plan.sure_peak_power, weight_noise(plan), _tooth(plan, 2 * SKIRT_BINS)
    apart = _tooth(plan, 4 * SKIRT_BINS) + plan.capture_samples // plan.frame_samples // 2
    line, below, above = (beacon, 4 * sure), beacon - apart, beacon + apart
    learning = Scene(Purpose.MODULATED_BEACON, [line], below, 64 * sure)
    weighing = Scene(Purpose.SILENT_LOCK, [line], below, suspect_bin=beacon, evidence=noise)
    for side in (0, 1):
        yield learning._replace(locked_power=sure + side)
        yield learning._replace(peaks=[(beacon, sure + side)])
        yield learning._replace(peaks=[(beacon, 16 * sure - side)], locked_bin=beacon - tooth)
        yield learning._replace(spur_bin=beacon + PEAK_BINS + side)
        yield learning._replace(spur_bin=below + SKIRT_BINS + side)
        for purpose, times in (Purpose.SILENT_LOCK, 128), (Purpose.SILENT_BEACON, 4):
            yield Scene(purpose, [(beacon, 2 * sure + side)], below, times * sure)
        yield weighing._replace(suspect_bin=beacon + PEAK_BINS + side)
        yield weighing._replace(evidence=(PROOF - MAX_GAIN) * noise + side)
        yield weighing._replace(peaks=[(above, 8 * sure + 1 + side), line], evidence=PROOF * noise)
        yield weighing._replace(peaks=[(above + n * tooth + side, 4 * sure) for n in range(3)])
        # The lock's leakage leaves neither of these any weight.
        flanks = [(below + sign * tooth, 64 * sure) for sign in (-1, 1)]
        yield Scene(Purpose.SILENT_LOCK, flanks, below, 128 * sure, 0, flanks[side][0], 9 * noise)
        for peaks, spur in (
            ([line, (above, 2 * sure)], beacon + SKIRT_BINS + side),
            ([line, (above, 4 * sure + side)], 0),
            ([line, (beacon - tooth, 8 * sure + 1 + side)], beacon - tooth),
            ([line, (below, 4 * sure), (above, 12 * sure - side)], 0),
            ([(beacon, 12 * sure), (below, 4 * sure + side), (above, 16 * sure)], 0),
            ([(beacon, 2 * sure + side), (below, 32 * sure), (above, 32 * sure)], 0),
        ):
            yield Scene(Purpose.NEW_LINE, peaks, spur_bin=spur)
