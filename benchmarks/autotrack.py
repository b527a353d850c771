"""The compiled autotrack on simulated antennas, as docs/results.md gives it."""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import antennas as at
from peers import header, row

STARTS, BATCH = 2000, 100
CASES = list(itertools.product(at.SENSORS, at.RECEIVERS))


def spread(values, digits=0):
    return " / ".join(f"{each:.{digits}f}" for each in np.percentile(values, [50, 95, 100]))


def acquired(job):
    (sensor, receiver), seed = job
    _, modes, offsets = at.acquisitions(BATCH, sensor, receiver, 300, seed=seed)
    return at.first_s(modes == at.TRACK).clip(max=999), abs(offsets[modes == at.TRACK]).max()


def others(case):
    (sensor, receiver), cells = case, {}
    count, given = (30 if receiver == "I/Q" else 200), {"receiver": receiver, "sensor": sensor}
    cells["error in ψ, at a noise of 0.05 (°)"] = spread(at.phasing_errors_deg(count, **given), 1)
    named = []
    for cause, fault in enumerate(("dead", "mirrored", "blind"), 1):
        fleet, modes, _ = at.acquisitions(count, seconds=200, fault=fault, **given)
        named.append((fleet.faults == cause) & ~(modes == at.TRACK).any(axis=0))
    cells["faults named, with no TRACK (%)"] = f"{100 * np.mean(named):.1f}"
    left_s = [
        at.upset_s(count, change, seconds=20 + n * 0.8, **given)[1]
        for n, change in enumerate(("dead", 45, -90, 180))
    ]
    cells["out of TRACK after a fault (s)"] = spread(np.clip(left_s, 0, 999), 1)
    cells["back after an outage (s)"] = spread(at.outage(count, **given)[1].clip(max=999), 1)
    fleet = at.tracking(count, level_db=0.0, **given)
    plan, offsets = fleet.tracker.autotrack, fleet.run(30)[1]
    shift_deg = np.hypot(*fleet.tracker.solution.merit.boresight_shift_deg)
    expected = np.hypot(plan.residual_deg, shift_deg) / plan.beamwidth_deg
    cells["RMS error over the closed form"] = (
        f"{np.sqrt(np.mean(abs(offsets) ** 2)) / expected:.2f}"
    )
    return cells


def beside_a_spur(spur_db):
    modes = at.beside_a_spur(20, spur_db)[1]
    return spread(at.first_s(modes == at.TRACK).clip(max=999))


def held_percent(job):
    last_offsets = at.beside_a_neighbour(100, *job)[1][-1]
    return f"{100 * np.mean(abs(last_offsets) < job[0] / 2):.0f}"


def main():
    with ProcessPoolExecutor() as pool:
        header("median / 95 % / worst", *(", ".join(case) for case in CASES))
        runs = list(pool.map(acquired, itertools.product(CASES, range(STARTS // BATCH))))
        times_s, offsets = (np.reshape(each, (len(CASES), -1)) for each in zip(*runs, strict=True))
        row("time to TRACK (s)", [spread(each) for each in times_s])
        row("in TRACK within 60 s (%)", [f"{100 * np.mean(each <= 60):.1f}" for each in times_s])
        row("furthest off in TRACK (beamwidths)", [f"{each.max():.2f}" for each in offsets])
        found = list(pool.map(others, CASES))
        for name in found[0]:
            row(name, [each[name] for each in found])
        header("a spur over the beacon by (dB)", "-3", "3", "9")
        row("time to TRACK (s)", list(pool.map(beside_a_spur, (-3, 3, 9))))
        places = 0.4, 0.7, 1.0, 1.5, 2.0
        header("% nearer our beacon than a neighbour at", *map(str, places))
        for fade_s, db_per_s in (20, 100), (20, 1), (60, 100), (120, 100):
            jobs = [(place, fade_s, db_per_s) for place in places]
            row(f"{fade_s} s, from {db_per_s} dB/s", list(pool.map(held_percent, jobs)))


if __name__ == "__main__":
    main()
