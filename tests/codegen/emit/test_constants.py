"""Each constant in the generated C shows where it comes from, and that derivation is right.

The model repeats several of them, so a comparison of bits could not show a wrong one.
"""

import math
import re

import numpy as np
import pytest

import nullform_codegen as api
from beacons import SMALL, random_station
from downlinks import terminal
from support import EVERY_KEY, EXAMPLES, RECEIVERS, edited, table_design

DEFINE = re.compile(
    r"(?m)^#define (\w+) +\(?(-?)(?:INT\d+_C\()?(0x[0-9A-F]+|\d+)u?\)*(?: /\* (.*) \*/)?$"
)
FUNCTIONS = {name: getattr(math, name) for name in ("ceil", "floor", "log2", "log10", "sin", "cos")}
FUNCTIONS |= {
    "pi": math.pi,
    "ln": math.log,
    "reflect32": lambda word: int(f"{word:032b}"[::-1], 2),
}
DESIGNS = {name: {"receiver": keys} for name, keys in RECEIVERS.items()} | {
    "station": EXAMPLES / "station.toml",
    "small": SMALL | {"agc": {"step_db": 0.5}},
    "M0": table_design(codegen={"cpu": "cortex-m0"}),
    "M4": EVERY_KEY | {"codegen": {"cpu": "cortex-m4"}},
    "full calibration": {"receiver": {"calibration": "full"}},
    "mirror": terminal(4) | {"agc": {}},
    "stored floor": terminal(24, samples="real"),
    "RISC-V": {"codegen": {"cpu": "rv32imac"}},
    **{f"random station {seed}": random_station(seed) for seed in (3, 10, 27, 30)},
}
each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


def wrong_constants(code):
    """Evaluate each `/* = derivation; remark */`, in which ^ is a power."""
    defines = DEFINE.findall(code.files["trx.h"] + code.files["trx.c"])
    values = {name: int(sign + digits, 0) for name, sign, digits, _ in defines}
    derived = {name: text[2:].split(";")[0] for name, _, _, text in defines if text[:2] == "= "}
    assert len(derived) >= 9
    return [
        name
        for name, derivation in derived.items()
        if eval(derivation.replace("^", "**"), FUNCTIONS | values) != values[name]
    ]


def bare_numbers(code):
    """The numbers in statements, but for small ones, powers of two and masks."""
    text = re.sub(r'(?s)/\*.*?\*/|= \{.*?\};|"[^"\n]*"', "", code.files["trx.c"])
    lines = [line for line in text.splitlines() if not line.startswith(("#", "static const"))]
    numbers = {int(each, 0) for each in re.findall(r"\b(0x[0-9A-F]+|\d+)u?\b", "\n".join(lines))}
    return {n for n in numbers if n > 64 and n.bit_count() != 1 and (n + 1).bit_count() != 1}


@each_design
def test_each_derivation_gives_its_constant(design):
    assert wrong_constants(api.generate(design)) == []


@each_design
def test_each_private_constant_is_used(design):
    """A derivation of another counts as a use."""
    for name, text in api.generate(design).files.items():
        defined = re.findall(r"(?m)^#define (\w+)", text) if name.endswith(".c") else []
        assert [each for each in defined if len(re.findall(rf"\b{each}\b", text)) < 2] == []


@each_design
def test_no_line_passes_100_columns(design):
    """A constant keeps its derivation beside it, however long the design makes that."""
    lines = "\n".join(api.generate(design).files.values()).splitlines()
    assert [line for line in lines if len(line) > 100 and not line.startswith("#define")] == []


@pytest.mark.parametrize("design", [SMALL | {"agc": {}}, table_design(agc={}), EVERY_KEY])
def test_no_statement_holds_an_unexplained_number(design):
    assert bare_numbers(api.generate(design)) == set()


def test_the_autotracks_gains_are_what_their_comments_say():
    code = api.generate(DESIGNS["M0"])
    text = code.files["trx_autotrack.c"]
    found = re.findall(r"struct gain (\w+) = \{(\d+), (\d+)u", text)
    gains = {name: int(factor) / 2 ** int(bits) for name, factor, bits in found}
    window = int(re.search(r"#define WINDOW_OUTPUTS +INT32_C\((\d+)", text)[1])
    memory_s = float(re.search(r"time constant of (\d+) s", text)[1])
    assert gains["to_mean"] == pytest.approx(1 / window)
    assert gains["over_noise"] == pytest.approx(2 * math.sqrt(math.pi / window))
    assert gains["learning"] == pytest.approx(1 / (memory_s * code.plan.update_rate_hz))


@pytest.mark.parametrize(
    ("name", "value"),
    [("TWO_PI_Q6", 402), ("PI_Q6", 201), ("PARABOLA_Q8", 89), ("CENTIDB_PER_BIT", 301)],
)
def test_a_wrong_or_bare_constant_is_found(name, value):
    code = api.generate(SMALL)
    line = re.search(rf"#define {name} +{value}", code.files["trx.c"])[0]
    assert wrong_constants(edited(code, line, f"#define {name} {value + 1}")) == [name]
    use = re.search(rf"[*-] {name}", code.files["trx.c"])[0]
    assert bare_numbers(edited(code, use, f"* {value}u")) == {value}


def test_the_parabola_for_log2_is_the_minimax_one():
    x, bows = np.linspace(0, 1, 2001), np.arange(0.3, 0.4, 1e-4)
    errors = abs(x + np.outer(bows, x * (1 - x)) - np.log2(1 + x)).max(axis=1)
    stated = re.search(r"PARABOLA_Q8 .*round\(([\d.]+)", api.generate(SMALL).files["trx.c"])[1]
    assert float(stated) == pytest.approx(bows[errors.argmin()], abs=1e-4)


def table_of(name):
    text = api.generate(SMALL).files["trx.c"]
    parts = re.findall(r"-?\d+", re.search(rf"(?s) {name}\[\S+ = (\{{.*?\}});", text)[1])
    return np.array(parts, float).view(complex)


def test_the_tables_are_what_their_comments_say():
    exact = 32767 * np.exp(2j * np.pi * np.arange(256) / 256)
    assert np.array_equal(table_of("phasors"), exact.round())
    quadrant = {"11": 0, "10": 1, "00": 2, "01": 3}  # by whether Q, and then I, is positive
    sums = [
        sum(1j ** (quadrant[f"{byte:08b}"[2 * b : 2 * b + 2]] - r * b) for b in range(4))
        for r in range(4)
        for byte in range(256)
    ]
    assert np.array_equal(table_of("lane_sums"), sums)


@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m3", "cortex-m4"])
@pytest.mark.parametrize(
    "design", [{}, {"adc": {"shift_bits": 4}}, SMALL], ids=["plain", "shifted", "I/Q"]
)
def test_every_label_in_the_assembly_has_a_name(design, cpu):
    text = api.generate(design | {"codegen": {"cpu": cpu}}).files["trx.c"]
    assert "__asm__" in text
    assert all(re.match(r"\.L[a-z]", label) for label in re.findall(r'"(\S+):\\n"', text))
