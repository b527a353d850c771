"""Every prefix either works, in the receiver, its example and every check, or is refused."""

import re
import subprocess

import pytest

import nullform
import nullform_codegen as api
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.harness import harness_sources
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import first_mismatch, save_code, table_design

STRICT = ["-Wall", "-Wextra", "-Wshadow", "-Werror"]


def design(prefix):
    tables = table_design(receiver={"samples_per_dwell": 8, "sequence": "rotating"}, agc={})
    return tables | {"adc": {"shift_bits": 4}, "codegen": {"prefix": prefix, "cpu": "cortex-m0"}}


def c_text(files):
    return "".join(text for name, text in files.items() if not name.endswith(".cmake"))


def stems(text, code):
    """The prefixes that would make one of the code's names the same as a name in the text."""
    endings = set(re.findall(r"(?i)\btrx(_\w+)", c_text(code.files)))
    names = set(re.findall(r"\b(?!trx|TRX)[A-Za-z]\w*", re.sub(r"(?s)/\*.*?\*/", "", text)))
    return {name.removesuffix(end) for name in names for end in endings if name.endswith(end)}


def is_refused(prefix):
    try:
        nullform.load_design({"codegen": {"prefix": prefix}})
    except nullform.InputError:
        return True
    return False


def run_example(code):
    folder, prefix = save_code(code, code.prefix), code.prefix
    units = [*code.units, f"example/{prefix}_example.c"]
    subprocess.run(["cc", *STRICT, "-D_GNU_SOURCE", "-I.", *units], cwd=folder, check=True)
    return subprocess.check_output(["./a.out"], cwd=folder, text=True)


@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m4", "leon3"])
@pytest.mark.parametrize("detector", ["square-law", "iq"])
def test_no_name_of_our_own_can_be_taken_by_a_prefix(cpu, detector):
    tables = (
        table_design(receiver={"detector": "iq"}, agc={}) if detector == "iq" else design("trx")
    )
    code = api.generate(tables | {"codegen": {"cpu": cpu}})
    text = c_text(harness_sources(code, "library.c.j2").files)
    assert {stem for stem in stems(text, code) if not is_refused(stem)} <= {"in"}


@pytest.mark.slow
def test_each_name_in_the_c_library_is_refused_or_works():
    code = api.generate({})
    headers = "".join(f"#include <{name}.h>\n" for name in ("stdio", "stdint", "stddef"))
    seen = subprocess.check_output(["cc", "-D_GNU_SOURCE", "-E", "-"], input=headers, text=True)
    files = set(re.findall(r'include/(\w+)\.h"', seen))
    allowed = [each for each in stems(seen, code) | files if not is_refused(each)]
    assert "fpos" in allowed
    for prefix in allowed:
        assert "DMA: e1" in run_example(api.generate({"codegen": {"prefix": prefix}})), prefix


@pytest.mark.slow
@pytest.mark.parametrize("prefix", ["harness", "known_answer", "divisor", "in", "mtx", "nullform"])
def test_an_awkward_prefix_verifies(prefix):
    code = api.generate(design(prefix))
    assert "DMA: e1" in run_example(code)
    assert api.compile_receiver(design(prefix)).phase() == 0
    assert first_mismatch(code, load(code, Toolchain.choose("cortex-m0"))) is None
