"""Long simulated runs of the I/Q receiver's compiled C, on beacons made without nullform's code."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import nullform_codegen as api
from nullform.receiver.iq.reference import run_reference
from peers import header, row

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import beacons

LEVELS_DBHZ = (35, 40, 50, 60, 70, 80)
RUNS, RUN_S, SETTLED = 16, 16, 10
LOCK_TRIALS, LOSS_TRIALS = 1000, 200
SQUARE = [complex(x, y) for x in (-0.8, 0, 0.8) for y in (-0.8, 0, 0.8)]


def receiver(threshold_dbhz=33):
    return api.compile_receiver(beacons.station(carrier={"threshold_dbhz": threshold_dbhz}))


def drifting(rng, cn0_dbhz, duration_s, frame=None):
    start_hz, drift_hz_s = rng.uniform(20_000, 80_000), rng.choice([-1000, 1000])
    return beacons.beacon(rng, cn0_dbhz, duration_s, start_hz, drift_hz_s, frame)


def noise(cn0_dbhz):
    """Over the bound and over floating point in dB, and the worst error in the reported C/N0."""
    rng, compiled, runs = np.random.default_rng(cn0_dbhz), receiver(), []
    for _ in range(RUNS):
        signal = drifting(rng, cn0_dbhz, RUN_S)
        outputs = beacons.outputs_of(compiled, signal)
        assert not outputs.flags[SETTLED:].any(), "it lost the beacon"
        exact = run_reference(compiled.plan, signal)
        runs.append(np.c_[beacons.as_e(outputs), exact, outputs.cn0_dbhz - cn0_dbhz][SETTLED:])
    ours, exact, cn0_error_db = np.concatenate(runs).T
    power, exact_power = (np.mean(abs(each) ** 2) / 2 for each in (ours, exact))
    over_db = 10 * np.log10([power / beacons.bound(cn0_dbhz) ** 2, power / exact_power])
    return *over_db, cn0_error_db.real.std(), abs(cn0_error_db).max()


def mean_error(cn0_dbhz):
    """The worst over the 3 dB square, as a share of full scale."""
    rng, compiled, errors = np.random.default_rng(cn0_dbhz), receiver(), []
    for ratio in SQUARE:
        runs = [drifting(rng, cn0_dbhz, RUN_S, beacons.modulation(ratio)) for _ in range(RUNS // 2)]
        found = [beacons.as_e(beacons.outputs_of(compiled, each))[SETTLED:] for each in runs]
        errors.append(np.mean(found) - beacons.equation_2(ratio))
    return abs(np.array(errors).view(float)).max()


def locks(cn0_dbhz):
    rng, compiled = np.random.default_rng(cn0_dbhz), receiver(min(cn0_dbhz, 33))
    times_s = [beacons.acquires(compiled, rng, cn0_dbhz) for _ in range(LOCK_TRIALS)]
    found_s = [each for each in times_s if each]
    return len(found_s), np.median(found_s)


def false_locks(spur):
    """Outputs without NO_BEACON in an hour."""
    rng, compiled, count = np.random.default_rng(round(abs(spur))), receiver(), 0
    for _ in range(360):
        parts = 280 * rng.standard_normal((10 * beacons.RATE_HZ, 2), np.float32)
        outputs = compiled.run(np.rint(parts + np.float32([spur.real, spur.imag])).astype(np.int16))
        count += np.count_nonzero(outputs.flags & 1 == 0)
    return count


def loss_s(cn0_dbhz):
    """The longest from a loss to the end of an output that is flagged."""
    rng, compiled, times_s = np.random.default_rng(cn0_dbhz), receiver(), []
    for lost_s in rng.uniform(1.0, 1.8, LOSS_TRIALS):
        time_s = np.arange(round(2.2 * beacons.RATE_HZ)) / beacons.RATE_HZ
        signal = drifting(rng, np.where(time_s < lost_s, cn0_dbhz, -200), 2.2)
        last_seen = np.flatnonzero(beacons.outputs_of(compiled, signal).flags & 1 == 0)[-1]
        times_s.append((last_seen + 2) * 0.1 - lost_s)
    return max(times_s)


def main():
    with ProcessPoolExecutor() as pool:
        header("C/N0 (dB-Hz)", *map(str, LEVELS_DBHZ))
        over_bound, over_float, spread, worst = zip(*pool.map(noise, LEVELS_DBHZ), strict=True)
        row("noise over the bound (dB)", [f"{each:+.2f}" for each in over_bound])
        row("of which the fixed point (dB)", [f"{each:+.3f}" for each in over_float])
        row("reported C/N0, RMS error (dB)", [f"{each:.2f}" for each in spread])
        row("the same, worst (dB)", [f"{each:.2f}" for each in worst])
        errors = pool.map(mean_error, LEVELS_DBHZ[1::2])
        row(
            "worst mean error (% of full scale)", [c for e in errors for c in ("", f"{e:.2%}"[:-1])]
        )
        header("at 1 kHz/s within ±100 kHz", "30 dB-Hz", "33", "35", "60")
        found = list(pool.map(locks, (30, 33, 35, 60)))
        row(f"locked within 1 s, of {LOCK_TRIALS:,}", [f"{count:,}" for count, _ in found])
        row("median time to an output (s)", [f"{median_s:.1f}" for _, median_s in found])
        print("\nFalse locks in an hour, with no spur and with one: ", end="")
        print(*pool.map(false_locks, (0j, 150 - 90j)), sep=" and ")
        print(f"A loss is flagged within {max(pool.map(loss_s, (35, 70))):.2f} s.")


if __name__ == "__main__":
    main()
