"""Time and memory of the tool itself. Each ratio is measured within this run."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

import numpy as np

import nullform
from nullform.antenna.formats import read_far_fields

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
# A child's peak memory starts at its parent's, so a small process stands between.
# A design at a limit may miss a requirement, which exits with 1 once all the work is done.
LAUNCHER = (
    "import resource, subprocess, sys; "
    "done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE); "
    "assert done.returncode == 0 or (done.returncode, done.stderr) == (1, b''), done.stderr; "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
AT_THE_LIMITS = {
    "I/Q at 100 Hz, with dwells of 2": (
        '[receiver]\ndetector = "iq"\nsample_rate_hz = 100\n'
        "samples_per_dwell = 2\nblanked_samples = 0\n"
    ),
    "255 steps of gain, 128 frames and a stride of 32": (
        "[receiver]\nframes_per_output = 128\n[adc]\nstride = 32\n"
        "[agc]\nstep_db = 0.25\nrange_db = 63.75\n"
    ),
    "I/Q at 40 MHz, with 2²¹ samples an output": (
        '[receiver]\ndetector = "iq"\nsample_rate_hz = 40e6\n'
        "samples_per_dwell = 256\nframes_per_output = 1024\n"
    ),
}


def command(*arguments):
    """Time and the largest process's peak memory for one command, with an empty build cache."""
    program = [
        sys.executable,
        "-c",
        "from nullform_codegen.cli import main; main()",
        *map(str, arguments),
    ]
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        kib = subprocess.check_output(
            [sys.executable, "-c", LAUNCHER, *program], env=os.environ | {"NULLFORM_CACHE": cache}
        )
    return f"{time.perf_counter() - start:.1f} s, {int(kib) * 1024 / 1e6:.0f} MB"


def build_of(text, folder):
    (folder / "design.toml").write_text(text)
    return command("build", folder / "design.toml", "-o", folder / "limit")


def best_s(work, repeat=3):
    return min(timeit.repeat(work, number=1, repeat=repeat))


def save_patterns(path, megabytes):
    """A file of about this size, and the lines that numpy.loadtxt must skip in it."""
    rng = np.random.default_rng(0)
    if path.suffix == ".csv":
        side = int((megabytes * 1e6 / 4 / 35) ** 0.5)
        horn, az, el = np.indices((4, side, side)).reshape(3, -1)
        table = np.column_stack(
            [horn + 1, az / 1000, el / 1000, *rng.uniform(-90, 0, (2, len(az)))]
        )
        header = "horn,az_deg,el_deg,amplitude_db,phase_deg"
        np.savetxt(path, table, "%d,%.4f,%.4f,%.5f,%.5f", header=header, comments="")
        return {"skiprows": 1, "delimiter": ","}
    side = int((megabytes * 1e6 / 72) ** 0.5)
    header = f"++++\n1\n1 3 2 9\n0 0\n-1 -1 1 1\n{side} {side} 0"
    np.savetxt(path, rng.normal(size=(side**2, 4)), "% .10E", header=header, comments="")
    return {"skiprows": 6}


def pattern_file(path, megabytes):
    layout = save_patterns(path, megabytes)
    ours_s, plain_s = (
        best_s(lambda: read_far_fields(path)),
        best_s(lambda: np.loadtxt(path, **layout)),
    )
    tracemalloc.start()
    read_far_fields(path)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return f"{ours_s / plain_s:.1f} times `numpy.loadtxt`; {ours_s:.2f} s, {peak_mb:.0f} MB"


def integer_model():
    plan = nullform.Tracker(nullform.load_design({})).plan
    samples = np.random.default_rng(0).integers(0, 4096, 2**25, np.uint16)
    ratio = best_s(lambda: nullform.run_model(plan, samples)) / best_s(samples.sum)
    return f"{ratio:.1f} times `numpy.sum`"


def replay(path):
    block = np.random.default_rng(0).integers(0, 4096, 10**7, np.uint16).tobytes()
    with path.open("wb") as file:
        for _ in range(100):
            file.write(block)
    return command("replay", EXAMPLES / "receiver.toml", path)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = {
            "`build` of the paper's antenna, with compilation and report": lambda: command(
                "build", EXAMPLES / "paper.toml", "-o", folder / "out"
            ),
            **{
                f"`build` of {name}": lambda text=text: build_of(text, folder)
                for name, text in AT_THE_LIMITS.items()
            },
            "the integer model": integer_model,
            "`verify` on 10⁹ samples": lambda: command(
                "verify", EXAMPLES / "paper.toml", "--samples", 10**9
            ),
            "`tolerance`, 100,000 Monte Carlo trials": lambda: command(
                "tolerance", EXAMPLES / "mission.toml"
            ),
            "reading a 10 MB GRASP grid": lambda: pattern_file(folder / "a.grd", 10),
            "reading a 100 MB GRASP grid": lambda: pattern_file(folder / "a.grd", 100),
            "reading a 10 MB table": lambda: pattern_file(folder / "a.csv", 10),
            "reading a 100 MB table": lambda: pattern_file(folder / "a.csv", 100),
            "`replay` of a 2 GB capture": lambda: replay(folder / "capture.bin"),
        }
        print("\n| work | cost |\n| --- | --- |")
        for case, measure in cases.items():
            print(f"| {case} | {measure()} |", flush=True)


if __name__ == "__main__":
    main()
