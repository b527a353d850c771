"""Each modulator and detector behind one simulated sensor, by the closed-form budget."""

from pathlib import Path

import numpy as np

import nullform
from nullform.studies.requirements import sweep

SENSOR = {
    "patterns": {"files": [Path(__file__).parents[1] / "examples" / "scan_along.csv"]},
    "sensor": {"method": "orthogonal"},
}
DETECTORS = {"square-law": {}, "envelope": {}, "log": {"counts_per_db": 40}}
ATTENUATOR = {"step_db": 1, "range_db": 40}
HEADINGS = (
    "modulator",
    "detector",
    "slope (/°)",
    "noise (°)",
    "dynamic range (dB)",
    "with a 40 dB attenuator",
)


def cells(modulator, detector):
    receiver = {"modulator": modulator, "coupling_db": 12, "detector": detector}
    receiver["beacon_threshold"] = 0
    design = SENSOR | {"receiver": receiver | DETECTORS[detector]}
    plain, controlled = nullform.Tracker(design), nullform.Tracker(design | {"agc": ATTENUATOR})
    ranges_db = [
        sweep(tracker.system, tracker.design.requirements, "gain").range_db
        for tracker in (plain, controlled)
    ]
    return [
        modulator,
        detector,
        f"{np.mean(plain.solution.merit.slope_per_deg):.2f}",
        f"{plain.budget.sources()['thermal noise'].rms_deg()[0]:.5f}",
        *(f"{range_db:g}" for range_db in ranges_db),
    ]


def table():
    rows = [HEADINGS, ["---"] * len(HEADINGS)]
    rows += [cells(m, detector) for m in ("quadriphase", "biphase") for detector in DETECTORS]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    print(table())
