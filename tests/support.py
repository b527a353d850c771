"""What the tests share."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from hypothesis import strategies as st

import nullform
from beacons import digitised, outputs_of, station
from nullform_codegen.cases.case import run_case
from nullform_codegen.cli import main
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.harness import harness_sources

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
RELEASED = ROOT / "tests" / "released"
SAMPLES = Path(os.environ.get("NULLFORM_SAMPLES", ROOT.parent / "shared" / "formats")).resolve()

# A separate solution of the equations for the two simulated pattern sets in examples/.
EXPECTED = json.loads((ROOT / "tests" / "data" / "sensor_expected.json").read_text())

BARE = {"integrity_monitor": False, "beacon_threshold": 0}
"""The arithmetic alone, for samples that no beacon would give."""

# Receivers at the edges of what is legal.
SHORTEST = {
    "sequence": "rotating",
    "samples_per_dwell": 1,
    "blanked_samples": 0,
    "adc_bits": 8,
    "output_bits": 8,
}
LONGEST = {
    "sequence": "rotating",
    "samples_per_dwell": 16384,
    "blanked_samples": 0,
    "adc_bits": 16,
    "output_bits": 24,
    "psi_deg": -135.0,
    "dark_level": 9,
    "beacon_threshold": 5,
}
AWKWARD = {
    "sequence": [3, 1, 0, 2, 2, 2, 0, 1, 3, 3, 1, 0],
    "samples_per_dwell": 37,
    "blanked_samples": 2,
    "adc_bits": 10,
    "output_bits": 19,
    "psi_deg": 77.7,
    "dark_level": 31,
    "beacon_threshold": 12,
    "pin_codes": [1, 256, 65536, 2**31],
}
SCRAMBLED = {
    "sequence": "scrambled",
    "samples_per_dwell": 300,
    "blanked_samples": 21,
    "psi_deg": 180.0,
}
LOG = {"detector": "log", "counts_per_db": 41.5, "dark_level": 300, "psi_deg": -12.0}
SLOW = {"sequence": "rotating", "samples_per_dwell": 9, "frames_per_output": 7, "dark_level": 5}
RECEIVERS = {
    "default": {},
    "shortest": SHORTEST,
    "longest": LONGEST,
    "awkward": AWKWARD,
    "scrambled": SCRAMBLED,
    "log": LOG,
    "slow": SLOW,
}
WORDS = {
    "left-justified": {
        "receiver": {"psi_deg": 20.0},
        "adc": {"shift_bits": 4, "coding": "inverted"},
    },
    "interleaved": {
        "receiver": AWKWARD | {"frames_per_output": 2},
        "adc": {"coding": "signed", "shift_bits": 17, "word_bits": 32, "stride": 3},
        "agc": {"step_db": 0.5, "range_db": 20},
    },
}
EVERY_KEY = {
    "receiver": {
        "modulator": "biphase",
        "coupling_db": 14.0,
        "detector": "log",
        "counts_per_db": 20.5,
        "adc_bits": 11,
        "samples_per_dwell": 11,
        "blanked_samples": 2,
        "frames_per_output": 2,
        "output_bits": 19,
        "dark_level": 31,
        "beacon_threshold": 12,
    },
    "adc": {"coding": "signed", "shift_bits": 17, "word_bits": 32, "stride": 2},
    "agc": {"step_db": 2, "range_db": 20},
}


@st.composite
def receivers(draw, longest_dwell=200):
    dwell = draw(st.integers(1, longest_dwell))
    own = st.integers(1, 5).flatmap(lambda n: st.permutations([0, 1, 2, 3] * n))
    detector = draw(st.sampled_from(list(DETECTORS)))
    return {
        "modulator": draw(st.sampled_from(MODULATORS)),
        "coupling_db": draw(st.floats(0, 30)),
        "detector": detector,
        **({"counts_per_db": 10 ** draw(st.floats(-1, 4))} if detector == "log" else {}),
        "adc_bits": draw(st.integers(8, 16)),
        "sequence": draw(st.sampled_from(["rotating", "balanced", "scrambled"]) | own),
        "samples_per_dwell": dwell,
        "blanked_samples": draw(st.integers(0, dwell - 1)),
        "frames_per_output": draw(st.integers(1, min(3, 65536 // (128 * dwell) or 1))),
        "output_bits": draw(st.integers(8, 24)),
        "dark_level": draw(st.integers(0, 300) | st.integers(0, 65535)),
        "beacon_threshold": draw(st.integers(0, 300) | st.integers(0, 65535)),
        "psi_deg": draw(st.floats(-360, 360)),
        "calibration": draw(st.sampled_from(["psi", "full"])),
    }


@st.composite
def whole_receivers(draw, longest_dwell=200):
    """With the tables beside [receiver]."""
    design = {"receiver": draw(receivers(longest_dwell))}
    if draw(st.integers(0, 3)):
        word_bits = draw(st.sampled_from([16, 16, 32]))
        design["adc"] = {
            "coding": draw(st.sampled_from(["unsigned", "signed", "inverted"])),
            "shift_bits": draw(st.integers(0, word_bits - design["receiver"]["adc_bits"])),
            "word_bits": word_bits,
            "stride": draw(st.sampled_from([1, 1, 2, 3, 32])),
        }
    if draw(st.booleans()):
        step_db = draw(st.sampled_from([0.25, 0.5, 1, 3, 10]))
        steps = draw(st.integers(1, min(255, int(200 / step_db))))
        design["agc"] = {"step_db": step_db, "range_db": steps * step_db}
        design["receiver"] |= {"dark_level": draw(st.integers(0, 20)), "beacon_threshold": 1}
        if "counts_per_db" in design["receiver"]:
            design["receiver"]["counts_per_db"] = 2 ** design["receiver"]["adc_bits"] / 60
    return design


def table_design(file="scan_across.csv", method="least-squares", **tables):
    stated = {key: EXPECTED[file][key] for key in ("crossover_deg", "beamwidth_deg")}
    sensor = {"method": method, **stated, **tables.pop("sensor", {})}
    return {"patterns": {"files": [str(EXAMPLES / file)]}, "sensor": sensor, **tables}


def tracker_of(**tables):
    return nullform.Tracker(nullform.load_design(tables))


def solve(design):
    return nullform.solve(nullform.load_design(design))


def write_design(tables, path="design.toml"):
    lines = [f"{key} = {json.dumps(text)}" for key, text in tables.items() if key == "revision"]
    lines += [
        line
        for table, keys in tables.items()
        if table != "revision"
        for line in (f"[{table}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items()))
    ]
    Path(path).write_text("\n".join(lines) + "\n")
    return path


def run(*arguments, status=0):
    result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def with_nullform_on_path():
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def run_json(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status).stdout)


def refusal(*arguments):
    """The one message that bad input must get."""
    result = run(*arguments, status=2)
    assert result.stdout == ""
    assert result.stderr.startswith("nullform: ")
    return result.stderr


def edited(code, old, new, name="trx.c"):
    assert old in code.files[name]
    return replace(code, files={**code.files, name: code.files[name].replace(old, new, 1)})


def without_selftest(code):
    return replace(code, files={name: code.files[name] for name in ("trx.c", "trx.h")})


def save_with_harness(code):
    """For a test that builds its own program: the code's units, and the harness's."""
    sources = harness_sources(code)
    save_code(sources, ".")
    return sources.units, sources.aids


def save_code(code, folder="c"):
    for name, text in code.files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    return folder


def horn_field(horn, u, v, beamwidth_deg=0.2, centre_deg=1.0 + 0.3j, ramp=900.0):
    """A Gaussian beam with astigmatism and a steep phase ramp, known in every direction."""
    z = (180 / np.pi * (u + 1j * v) - centre_deg) / beamwidth_deg
    d = z - 0.4 * [1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j][horn]
    phase = 1.1 * d.real * d.imag + 0.3 * horn + ramp * v
    return (1 + 0.02 * horn) * np.exp(-2 * np.log(2) * abs(d) ** 2 + 1j * phase)


@st.composite
def damaged(draw, content):
    """The bytes with a few cuts, losses and substitutions, most of them near the header."""
    junk = [
        b"",
        b"0",
        b"-",
        b"9" * 12,
        b"e999",
        b"nan",
        b"\n",
        b",",
        b" ",
        b'"',
        b"\xff",
        b"\0",
        b"-1",
    ]
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, min(len(content), 400)) | st.integers(0, len(content)))
        lost = draw(st.sampled_from([0, 1, 1, 2, 9, 80, len(content)]))
        content = content[:at] + draw(st.sampled_from(junk)) + content[at + lost :]
    return content


MODULATORS = ("quadriphase", "biphase")
DETECTORS = {"square-law": {}, "envelope": {}, "log": {"counts_per_db": 45.0}}
PAIRS = {
    f"{modulator}, {detector}": {"modulator": modulator, "detector": detector, **keys}
    for modulator in MODULATORS
    for detector, keys in DETECTORS.items()
}


@lru_cache(4)
def _shortest_campaign(plan):
    kind = kind_of(plan).verification
    return [*kind.cases(samples=1, seed=0), *kind.selftest_cases(0)]


def first_mismatch(code, runner):
    """What `verify` would find. Builds of one design share its cases, which are slow to make."""
    cases = _shortest_campaign(code.plan)
    found = (run_case(runner, case) for case in cases)
    return next(filter(None, found), None)


class Avr:
    """An ATmega1284P under simavr. Each job is linked into a program of its own."""

    name, compiler, byte_order = "avr", "avr-gcc", "<"
    WARNINGS = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror"
    CC = ("avr-gcc", "-mmcu=atmega1284p", "-Os", "-I.")

    def __init__(self, code):
        units, aids = save_with_harness(code)
        subprocess.run([*self.CC, *self.WARNINGS.split(), "-c", *units], check=True)
        subprocess.run([*self.CC, "-std=c99", "-w", "-c", *aids], check=True)

    def run(self, memory):
        words = np.frombuffer(memory, "<u4")
        Path("job.h").write_text(
            f"static uint32_t job[] = {{{', '.join(f'{w}ul' for w in words)}}};\n"
        )
        subprocess.run(
            [*self.CC, *Path().glob("*.o"), ROOT / "tests/data/avr_main.c", "-o", "job.elf"],
            check=True,
        )
        command = ["simavr", "-m", "atmega1284p", "-f", "16000000", "job.elf"]
        printed = subprocess.run(command, capture_output=True, text=True, timeout=120)
        tail = bytes.fromhex(
            "".join(re.findall(r":([0-9a-f]+)\.", printed.stdout + printed.stderr))
        )
        assert len(tail) == len(memory) - 4 * words[3]
        return memory[: 4 * words[3]] + tail


def same_bits(receiver, signal):
    """The station's outputs, which must be those of the model with no monitor to disturb it."""
    found = outputs_of(receiver, signal)
    expected = nullform.run_model(_unmonitored_station(), digitised(signal))
    for column in ("e1", "e2", "level", "flags", "carrier_hz", "cn0_dbhz"):
        assert np.array_equal(getattr(found, column), getattr(expected, column)), column
    return found


@cache
def _unmonitored_station():
    return nullform.Tracker(station(carrier={"monitor_s": 0})).plan


def examples_of(release):
    """The release's own design files, beside the patterns that they name."""
    folder = Path(shutil.copytree(RELEASED / release / "examples", release))
    for path in EXAMPLES.glob("*.csv"):
        shutil.copy(path, folder)
    return folder
