"""How right, how honest and how quick the fit is, on simulated scans of the example antennas."""

import sys
import tempfile
import timeit
from dataclasses import replace
from pathlib import Path

import numpy as np

import nullform

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from simulated_range import CROSSOVERS_DEG, EXAMPLES, FAULTY, Range, compare_with_truth, save

SEEDS = range(100)
SCANS = {
    "noise at −40 dB": Range(-40),
    "noise at −30 dB": Range(-30),
    "−40 dB, 3 % missing, encoder error, a dropout": FAULTY,
    "−40 dB, 484 scattered points": Range(points=22, scattered=True),
    "−40 dB, 4 steps to a beamwidth": Range(points=12),
    "−40 dB, backlash of a quarter step": Range(backlash_deg=0.003),
    "−40 dB, each row of each horn off by 1.5°": Range(row_drift_deg=1.5),
    "−40 dB, each row off by 4° on all horns": Range(row_drift_deg=4, drift_is_shared=True),
    "−40 dB, a shared phase that wanders 12° in a scan": Range(phase_walk_deg=0.3),
    "−50 dB, three reflections at −35 dB, stated": Range(-50, points=25, stray_db=-35),
}
FIGURES = {
    "weights": ("weights_db", "weights_deg"),
    "ψ": ("psi_deg",),
    "axes": ("axes_angle_deg",),
    "slopes": ("slope_per_deg",),
    "boresight": ("boresight_shift_deg",),
}


def accuracy(path):
    print(f"\n| scan | worst skew | worst ψ | {' | '.join(FIGURES)} |")
    print("| --- " * (3 + len(FIGURES)) + "|")
    for name, scan in SCANS.items():
        trials = [
            compare_with_truth(scan, file, "orthogonal", seed, path)
            for file in CROSSOVERS_DEG
            for seed in SEEDS
        ]
        cells = [
            f"{max(abs(trial[key][0][0]) for trial in trials):.2f}°"
            for key in ("axes_angle_deg", "psi_deg")
        ]
        for keys in FIGURES.values():
            errors, deviations = np.hstack([trial[key] for trial in trials for key in keys])
            cells.append(f"{np.mean((abs(errors) <= 2 * deviations)[deviations > 0]):.0%}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def best_times_s(designs):
    """Taken in turn, so that a busy moment falls on all alike."""
    jobs = [lambda design=design: nullform.solve(design).to_json() for design in designs]
    return np.min([[timeit.timeit(job, number=1) for job in jobs] for _ in range(15)], axis=0)


def speed(folder):
    tables = [{"files": [EXAMPLES / "scan_along.csv"]}]
    for points in (41, 130):
        scans = replace(Range(), points=points).measure("scan_along.csv", 0)
        tables.append(save(scans, folder / f"{points}.csv"))
    stated = {"crossover_deg": [0, 1.0186], "beamwidth_deg": 0.19}
    print("\n| crossover and beamwidth | exact | fitted | fitted, ten times the points |")
    print("| --- | --- | --- | --- |")
    for name, sensor in (("found", {}), ("stated", stated)):
        exact_s, fitted_s, large_s = best_times_s(
            [{"patterns": t, "sensor": sensor} for t in tables]
        )
        print(
            f"| {name} | {exact_s:.3f} s | {fitted_s / exact_s:.1f} times that "
            f"| {large_s / fitted_s:.1f} times the fitted |"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        speed(Path(name))
        accuracy(Path(name) / "scan.csv")
