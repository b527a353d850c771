"""The example firmware, built by CMake and run on an emulated board."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import EXAMPLES, run, run_json, with_nullform_on_path

pytestmark = pytest.mark.needs("cmake", "arm-none-eabi-gcc", "qemu-system-arm")


def cmake(*arguments):
    done = subprocess.run(
        ["cmake", *arguments], capture_output=True, text=True, env=with_nullform_on_path()
    )
    return done.returncode, done.stdout + done.stderr


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def logged():
    return np.loadtxt("build/board.csv", delimiter=",", skiprows=2)


@pytest.fixture
def first_run():
    ignore = shutil.ignore_patterns("build")
    shutil.copytree(EXAMPLES / "firmware", ".", dirs_exist_ok=True, ignore=ignore)
    status, printed = cmake("--workflow", "--preset", "run")
    assert status == 0, printed
    return printed


def test_it_runs_follows_the_design_and_its_log_matches_the_model(first_run):
    assert "The self-test passed" in first_run
    assert "matches the model in all 12 frames" in first_run
    assert "warning:" not in first_run.replace("qemu-system-arm: warning:", "")

    # board.c puts states 1 and 3 at 2039.5 ± 100 counts, over a dark level of 40.
    e2 = 2 * -200 / (4 * 1999.5)
    assert logged()[:, 2].mean() / 2**15 == pytest.approx(e2, rel=0.005)

    latency = run_json("replay", "design.toml", "build/capture.bin", "--find-start")["start"]
    assert latency == 1

    edit("design.toml", "dark_level = 40", "dark_level = 1040")
    status, printed = cmake("--build", "--preset", "run")
    assert status == 0, printed
    assert logged()[:, 2].mean() / 2**15 == pytest.approx(e2 * 1999.5 / 999.5, rel=0.005)


def test_it_fails_when_the_firmware_is_wrong(first_run):
    edit("main.c", "out->e1, out->e2", "out->e2, out->e1")
    status, printed = cmake("--build", "--preset", "run")
    assert status != 0
    assert "swapped" in printed

    edit(
        "build/generated/trx.c",
        "#define BUILT_IN_DC_OFFSET_SUM",
        "#define BUILT_IN_DC_OFFSET_SUM 9999u + ",
    )
    status, _ = cmake("--build", "--preset", "run")
    assert status != 0
    assert "The self-test failed" in Path("build/board.csv").read_text()


def test_two_receivers_are_two_cmake_libraries_beside_the_users_own_list():
    mine = "cmake_minimum_required(VERSION 3.13)\nproject(both C)\nadd_executable(both main.c)\n"
    for prefix in ("up", "down"):
        Path(f"{prefix}.toml").write_text(f'[codegen]\nprefix = "{prefix}"\n')
        mine += f"include({prefix}.cmake)\ntarget_link_libraries(both PRIVATE {prefix}_receiver)\n"
    Path("CMakeLists.txt").write_text(mine)
    Path("main.c").write_text(
        '#include "up.h"\n#include "down.h"\n'
        "int main(void) { up_t a; down_t b; up_init(&a); down_init(&b); return 0; }\n"
    )
    run("generate", "up.toml", "-o", ".")
    run("generate", "down.toml", "-o", ".")
    assert Path("CMakeLists.txt").read_text() == mine
    assert cmake("-B", "build")[0] == 0
    assert cmake("--build", "build")[0] == 0
