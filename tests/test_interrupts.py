"""What a task reads of the interrupt's work, under link-time optimisation and QEMU's interrupts."""

import subprocess
from pathlib import Path

import pytest

import nullform_codegen as api
from support import EXAMPLES, ROOT, edited, save_code

pytestmark = pytest.mark.needs("arm-none-eabi-gcc", "clang", "ld.lld", "qemu-system-arm")

BOARD = EXAMPLES / "firmware"
SHORT = {"sequence": "rotating", "samples_per_dwell": 9, "blanked_samples": 1}
DESIGNS = {
    "detector": {"receiver": SHORT, "agc": {}},
    "tuned": {"receiver": SHORT, "agc": {}, "codegen": {"cpu": "cortex-m4"}},
    "I/Q": {"receiver": SHORT | {"detector": "iq"}, "agc": {}},
}
GCC, CLANG = COMPILERS = "arm-none-eabi-gcc", "clang"
CPU = "-mcpu=cortex-m4", "-mthumb"
FLAGS = *CPU, "-O3", "-flto", "-ffreestanding", "-I.", f"-I{BOARD}"
QEMU = (
    "qemu-system-arm -M mps2-an386 -icount shift=3,sleep=off -nic none -display none "
    "-monitor none -serial none -semihosting -kernel polling.elf"
)


def task_sees_it(code, function, compiler=GCC):
    save_code(code, ".")
    sources = ["trx.c", ROOT / "tests/data/polling_main.c", BOARD / "board.c", BOARD / "startup.c"]
    options = [*FLAGS, f"-DPOLL=poll_{function}", *(["-DIQ"] if code.plan.words.is_complex else [])]
    libgcc = subprocess.check_output([GCC, *CPU, "-print-libgcc-file-name"], text=True).strip()
    linking = [libgcc, f"-T{BOARD / 'board.ld'}", "-o", "polling.elf"]
    if compiler == GCC:
        subprocess.run([GCC, *options, "-nostdlib", *sources, *linking], check=True)
    else:
        subprocess.run(
            [CLANG, "--target=thumbv7em-none-eabi", *options, "-c", *sources], check=True
        )
        subprocess.run(["ld.lld", *Path().glob("*.o"), *linking], check=True)
    return subprocess.run(QEMU.split(), capture_output=True, timeout=60).returncode == 0


@pytest.mark.parametrize("function", ["attenuation", "phase", "position", "read", "take"])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_polling_task_sees_each_change(compiler, design, function):
    assert task_sees_it(api.generate(design), function, compiler)


@pytest.mark.parametrize(
    ("function", "old", "new"),
    [
        ("attenuation", "(live->attenuation)", "(rx->attenuation)"),
        ("phase", "dwell_in_range(live->dwell)", "dwell_in_range(rx->dwell)"),
        ("position", "*live_dwell != dwell", "false"),
        ("read", "live->count;\n    const", "rx->count;\n    const"),
    ],
)
def test_without_its_care_each_goes_wrong(function, old, new):
    assert not task_sees_it(edited(api.generate(DESIGNS["detector"]), old, new), function)
