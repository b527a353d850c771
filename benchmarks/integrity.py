"""The detector's integrity monitor against simulated faults and healthy hours, through the C.

Run with `faults` or `alarms`, or with nothing for both.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import nullform_codegen as api
from nullform import Flag

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from faults import FRAME, WRONG, Chain, directions, unflagged_errors
from support import PAIRS

SIZES = (0.1, 0.3, 0.8)
SNRS_DB = (6, 10, 20, 30, 45, 60)


@cache
def receiver_for(pair, snr_db=30, level_dbfs=-6):
    front_end = {"snr_db": snr_db, "level_dbfs": level_dbfs}
    design = {"receiver": PAIRS[pair] | {"sequence": "staggered"}, "front_end": front_end}
    return api.compile_receiver(design), Chain(**PAIRS[pair], **front_end)


def stale(chain, w, block):
    return np.resize(chain.words(w, 8)[:block], 750 * FRAME)


def wild(chain, w, bit):
    words = chain.words(w, 60)
    words[chain.rng.integers(4, 64) :: 7 * FRAME + 64] |= 1 << bit
    return words


FAULTS = {
    "a slip or a latency": (125, [*range(-40, 41, 4), *range(48, 480, 16)]),
    "a stuck state": (125, [(1, 1, 2, 3), (0, 1, 0, 3), (0, 3, 2, 3), (0, 1, 2, 0)]),
    "a stuck 180° pin": (125, [(0, 1, 0, 1), (2, 3, 2, 3)]),
    "crossed pins": (125, [(0, 1, 3, 2), (0, 2, 1, 3)]),
    "a stale block": (250, [1, 64, 100, 256, 512, 777, 1000, 2048, 4095, 4096]),
    "a wild word": (0, [12, 13, 14, 15]),
}


def signal(name, chain, w, variant):
    if "slip" in name:
        return chain.words(w, 250, lost=variant)
    if "stale" in name or "wild" in name:
        return (stale if "stale" in name else wild)(chain, w, variant)
    return chain.giving(*variant).words(w, 250)


def caught_percent(pair):
    (receiver, chain), found = receiver_for(pair), []
    for name, (after, variants) in FAULTS.items():
        runs = [
            unflagged_errors(receiver, chain, w, signal(name, chain, w, variant))[after:].max()
            for size in SIZES
            for w in directions(size)
            for variant in variants
        ]
        found.append(100 * np.mean(np.array(runs) <= WRONG))
    return found


def alarms_in_an_hour(pair_and_snr):
    """Counts the runs of 20 s with an alarm. Each run draws new errors for the modulator."""
    pair, snr_db = pair_and_snr
    receiver, chain = receiver_for(pair, snr_db, -14 if snr_db < 20 else -6)
    chain, alarms = replace(chain, rng=np.random.default_rng(snr_db)), 0
    for _ in range(180):
        flags = receiver.another().run(chain.imperfect().wandering(10_000)).flags
        alarms += (flags & (Flag.INCONSISTENT | Flag.CLIPPED)).any()
    return alarms


def table(corner, columns, rows):
    print(f"| {corner} | {' | '.join(map(str, columns))} |\n|{' --- |' * (len(columns) + 1)}")
    for name, row in rows:
        print(f"| {name} | {' | '.join(f'{np.floor(10 * each) / 10:g}' for each in row)} |")
    print(flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        if sys.argv[1:] != ["alarms"]:
            table("% of runs", FAULTS, zip(PAIRS, pool.map(caught_percent, PAIRS), strict=True))
        if sys.argv[1:] != ["faults"]:
            hours = [(pair, snr_db) for pair in PAIRS for snr_db in SNRS_DB]
            alarms = np.reshape(list(pool.map(alarms_in_an_hour, hours)), (len(PAIRS), -1))
            table("runs with an alarm, at an SNR of", SNRS_DB, zip(PAIRS, alarms, strict=True))
