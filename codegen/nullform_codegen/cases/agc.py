"""Levels on each side of every threshold of the AGC."""

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.gain_control import GainControl, Setting


def onto_each_threshold(control: GainControl, rng: np.random.Generator) -> IntArray:
    """Sums whose peak is on either side of each, at a time when the whole move shows."""
    edges = [control.clipped_sum, control.high_sum + 1, *control.low_sums]
    rows: list[IntArray] = []
    setting = Setting()

    def add(peak: int) -> None:
        nonlocal setting
        rows.append(np.roll([peak, *rng.integers(0, peak, 3, endpoint=True)], len(rows) // 2))
        setting = control.after(setting, int(control.moves(rows[-1][None])[0]))

    for peak in (edge - side for edge in edges for side in (0, 1)):
        is_high = peak >= control.high_sum
        while setting != Setting(0 if is_high else control.settings.most_steps):
            add(0 if is_high else control.clipped_sum)
        add(peak)
    return np.array(rows)
