"""The I/Q receiver's compiled C behind an imperfect radio, in long simulated runs."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import nullform_codegen as api
from peers import header, row

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import beacons
from nullform import Flag
from support import same_bits

RATE_HZ, TRIALS = beacons.RATE_HZ, 100
TIME_S = np.arange(6 * RATE_HZ) / RATE_HZ
ENDS_S = np.arange(1, 61) / 10
STALE_BLOCKS = (64, 128, 256, 512, 1000, 1024, 4096)
LEVELS_DBHZ = (33, 40, 50, 60, 70, 80)


def receiver(**carrier):
    return api.compile_receiver(beacons.station(carrier=carrier))


def scenes(cn0_dbhz, size):
    """Each has a generator, a time in lock, a frequency, a ratio of this size, and the beacon."""
    for seed in range(TRIALS):
        rng = np.random.default_rng([seed, cn0_dbhz])
        carrier_hz, ratio = rng.uniform(20_000, 90_000), size * np.exp(2j * np.pi * rng.random())
        frame = np.resize(beacons.modulation(ratio), len(TIME_S))
        yield rng, rng.uniform(1, 2.2), carrier_hz, ratio, frame * tone(carrier_hz)


def tone(frequency_hz):
    return np.exp(2j * np.pi * frequency_hz * TIME_S)


def in_noise(rng, signal, cn0_dbhz):
    noise = rng.standard_normal(2 * len(signal)).view(complex)
    signal = signal + noise * np.sqrt(RATE_HZ / 2 / 10 ** (cn0_dbhz / 10))
    return 400 * signal / np.sqrt(np.mean(abs(signal) ** 2))


def until_always(is_so, at_s):
    """The time from at_s to the end of the first output from which it is always so."""
    first = np.flatnonzero(~is_so)[-1] + 1
    return ENDS_S[first] - at_s if first < len(is_so) else np.inf


def flagged_within_s(fault):
    """The time in each trial, at 50 dB-Hz and a ratio of 0.3."""
    compiled, times_s = receiver(), []
    for rng, at_s, _, _, beacon in scenes(50, 0.3):
        signal, at = in_noise(rng, beacon, 50), round(at_s * RATE_HZ)
        if fault == "inverted":
            signal[at:] = signal[at:].conj()
        elif fault in ("any slip", "the least slip"):
            lost = rng.integers(25, 484) if fault == "any slip" else rng.choice([25, 483])
            signal[at:-lost] = signal[at + lost :].copy()
        else:
            signal[at:] = np.resize(signal[at - fault : at], len(signal) - at)
        times_s.append(until_always(beacons.outputs_of(compiled, signal).flags != 0, at_s))
    return np.array(times_s)


def is_on(outputs, carrier_hz):
    return (outputs.flags == 0) & (abs(outputs.carrier_hz - carrier_hz) < 50)


def steps(cn0_dbhz):
    """The most wrong outputs with no flag, and the longest time. Half are near a sideband."""
    compiled, found = receiver(), []
    for rng, at_s, carrier_hz, ratio, beacon in scenes(cn0_dbhz, 0.36):
        near_hz = 500 * rng.integers(-10, 11) + rng.uniform(-30, 30)
        step_hz = rng.choice([rng.uniform(-5000, 5000), near_hz])
        stepped = beacon * np.exp(2j * np.pi * step_hz * np.maximum(TIME_S - at_s, 0))
        outputs = beacons.outputs_of(compiled, in_noise(rng, stepped, cn0_dbhz))
        errors = abs(beacons.as_e(outputs) - beacons.equation_2(ratio))
        is_right = is_on(outputs, carrier_hz + step_hz) & (
            errors < 0.02 + 6 * beacons.bound(cn0_dbhz)
        )
        is_wrong = (outputs.flags == 0) & ~is_right & (at_s < ENDS_S)
        found.append((is_wrong.sum(), until_always(is_right, at_s)))
    return np.max(found, axis=0)


def spurs(cn0_dbhz):
    """The longest time back to a beacon that returns, from a spur 6 dB under it."""
    compiled, times_s = receiver(), []
    for rng, at_s, carrier_hz, _, beacon in scenes(cn0_dbhz, 0.3):
        signal = beacon * (at_s < TIME_S) + 0.5 * tone(rng.uniform(-90_000, -1000))
        outputs = beacons.outputs_of(compiled, in_noise(rng, signal, cn0_dbhz))
        times_s.append(until_always(is_on(outputs, carrier_hz), at_s))
    return max(times_s)


def excluded(cn0_dbhz):
    """The outputs on anything but the beacon, and the longest time, with a spur 10 dB over it."""
    compiled, found = receiver(exclude_hz=[[-60_100, -59_900]]), []
    for rng, at_s, carrier_hz, _, beacon in scenes(cn0_dbhz, 0.3):
        signal = beacon * (at_s < TIME_S) + 10**0.5 * tone(rng.uniform(-60_100, -59_900))
        outputs = beacons.outputs_of(compiled, in_noise(rng, signal, cn0_dbhz))
        is_right = is_on(outputs, carrier_hz)
        found.append((np.sum((outputs.flags == 0) & ~is_right), until_always(is_right, at_s)))
    return np.sum(found, axis=0)[0], np.max(found, axis=0)[1]


def false_alarms(cn0_dbhz):
    """Count the runs of 20 s, in an hour, in which the checks on a lock change any bit."""
    rng, compiled, count = np.random.default_rng(cn0_dbhz), receiver(), 0
    for run in range(180):
        ratio = complex(*rng.uniform(-0.8, 0.8, 2)) * (run % 4 != 0)
        gain_db, phase_deg = rng.choice([-1, 1], (2, 4)) * [[0.5], [5]]
        states = 1j ** np.arange(4) * 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
        frame = (1 + 0.5 * ratio * states)[list(beacons.BALANCED)].repeat(beacons.DWELL)
        start_hz, drift_hz_s = rng.uniform(-70_000, 70_000), rng.uniform(-1000, 1000)
        signal = beacons.beacon(rng, cn0_dbhz, 20, start_hz, drift_hz_s, frame)
        try:
            assert not (same_bits(compiled, signal).flags & Flag.INCONSISTENT).any()
        except AssertionError:
            count += 1
    return count


def main():
    with ProcessPoolExecutor() as pool:
        faults = ("inverted", "any slip", "the least slip", *STALE_BLOCKS)
        header("fault", f"flagged for good within 0.5 s, of {TRIALS}", "the longest of those (s)")
        for fault, times_s in zip(faults, pool.map(flagged_within_s, faults), strict=True):
            name = f"a stale block of {fault:,}" if fault in STALE_BLOCKS else fault
            in_time = times_s[times_s <= 0.5]
            row(name, [str(len(in_time)), f"{in_time.max():.2f}" if len(in_time) else ""])
        header("C/N0 (dB-Hz)", *map(str, LEVELS_DBHZ))
        wrong, times_s = zip(*pool.map(steps, LEVELS_DBHZ), strict=True)
        row("a step: most wrong outputs with no flag", [f"{each:.0f}" for each in wrong])
        row("a step: back on the carrier (s)", [f"{each:.1f}" for each in times_s])
        row(
            "a spur: back on the beacon (s)",
            [f"{each:.1f}" for each in pool.map(spurs, LEVELS_DBHZ)],
        )
        wrong, times_s = zip(*pool.map(excluded, LEVELS_DBHZ), strict=True)
        row("an excluded spur: outputs on it", [f"{each:.0f}" for each in wrong])
        row("an excluded spur: on the beacon (s)", [f"{each:.1f}" for each in times_s])
        row("an hour: runs with a changed bit", list(map(str, pool.map(false_alarms, LEVELS_DBHZ))))


if __name__ == "__main__":
    main()
