"""The example firmware, built by CMake and run on an emulated board."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from beacons import SMALL
from boards import emulated_board
from support import EXAMPLES, run, run_json, with_nullform_on_path, write_design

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


def logged(name="board.csv"):
    return np.loadtxt(f"build/{name}", delimiter=",", skiprows=2)


@pytest.fixture
def copied():
    ignore = shutil.ignore_patterns("build")
    shutil.copytree(EXAMPLES / "firmware", ".", dirs_exist_ok=True, ignore=ignore)


@pytest.fixture
def first_run(copied):
    status, printed = cmake("--workflow", "--preset", "run")
    assert status == 0, printed
    return printed


def test_it_runs_follows_the_design_and_its_log_matches_the_model(first_run):
    assert "The self-test passed" in first_run
    assert "matches the model in all 12 frames" in first_run
    assert "warning:" not in first_run.replace("qemu-system-arm: warning:", "")

    # board_adc.c puts states 1 and 3 at 2039.5 ± 100 counts, over a dark level of 40.
    e2 = 2 * -200 / (4 * 1999.5)
    assert logged()[:, 2].mean() / 2**15 == pytest.approx(e2, rel=0.005)

    latency = run_json("replay", "design.toml", "build/capture.bin", "--find-start")["start"]
    assert latency == 1

    edit("design.toml", "dark_level = 40", "dark_level = 1040")
    status, printed = cmake("--build", "--preset", "run")
    assert status == 0, printed
    assert logged()[:, 2].mean() / 2**15 == pytest.approx(e2 * 1999.5 / 999.5, rel=0.005)


def test_the_dma_handler_recovers_from_a_lost_block_and_would_not_without_the_call(first_run):
    assert "dma_board.csv matches the model in all 12 frames" in first_run
    assert "At sample 1,280, column 1, 'index' shows that 128 samples were lost" in first_run
    e2 = 2**15 * 2 * -200 / (4 * 1999.5)
    assert logged("dma_board.csv")[:, 2] == pytest.approx(e2, rel=0.05)
    assert not logged("dma_board.csv")[:, 4].any()

    edit("main_dma.c", "trx_resync(&receiver, position);", "(void)position;")
    status, _ = cmake("--build", "--preset", "run")
    assert status != 0
    assert abs(logged("dma_board.csv")[-1, 2] - e2) > 0.3 * abs(e2)


def test_the_autotrack_closes_the_loop_and_fails_if_the_drive_is_reversed(copied):
    status, printed = cmake("--workflow", "--preset", "autotrack")
    assert status == 0 and "warning:" not in printed.replace("qemu-system-arm: warning:", ""), (
        printed
    )
    modes = re.findall(r"(?m)^([A-Z]+),\d+,(-?\d+),(-?\d+),", printed)
    assert [mode for mode, _, _ in modes] == ["SEARCH", "CONFIRM", "TRACK"]
    assert np.array(modes[-1][1:], float) / 184_000 == pytest.approx([1.7, -1.1], abs=0.05)

    edit("main_autotrack.c", "(command.az_udeg, command", "(-command.az_udeg, command")
    edit("main_autotrack.c", "MAX_OUTPUTS 100000", "MAX_OUTPUTS 2000")
    status, printed = cmake("--build", "--preset", "autotrack")
    assert status != 0 and "FAULT," in printed and "TRACK," not in printed


def test_it_fails_when_the_firmware_is_wrong(first_run):
    edit("log.c", "out->e1, out->e2", "out->e2, out->e1")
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


@pytest.mark.parametrize("preset", ["harness", "harness-m7", "harness-m33"])
def test_the_board_is_verified_over_its_serial_port_and_a_seeded_fault_fails(copied, preset):
    with emulated_board("--workflow", "--preset", preset) as port:
        result = run_json("verify", "design.toml", "--board", port)
    assert result["passed"]
    assert result["checks"][0]["path"] == "tuned"

    (source,) = Path("build").rglob("trx.c")
    edit(source, "#define BUILT_IN_DC_OFFSET_SUM", "#define BUILT_IN_DC_OFFSET_SUM 1u + ")
    with emulated_board("--build", "--preset", preset) as port:
        assert "Board: FAILED" in run("verify", "design.toml", "--board", port, status=1).stdout


def test_an_iq_receiver_is_verified_on_the_emulated_board(copied):
    write_design(SMALL | {"codegen": {"cpu": "cortex-m4"}})
    with emulated_board("--workflow", "--preset", "harness-m7") as port:
        assert run_json("verify", "design.toml", "--board", port)["passed"]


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


def test_a_cpp_project_can_include_it():
    Path("CMakeLists.txt").write_text(
        'cmake_minimum_required(VERSION 3.13)\nproject(x CXX)\ninclude("c;d e/trx.cmake")\n'
        "add_executable(x main.cpp)\ntarget_link_libraries(x PRIVATE trx_receiver)\n"
    )
    Path("main.cpp").write_text('#include "trx.h"\nint main() { trx_t rx; trx_init(&rx); }\n')
    run("generate", write_design({"receiver": {}}), "-o", "c;d e")
    for arguments in ("-B", "build"), ("--build", "build"):
        status, printed = cmake(*arguments)
        assert status == 0, printed


@pytest.mark.parametrize("receiver", [{}, {"detector": "iq"}], ids=["detector", "I/Q"])
def test_a_build_of_every_generated_file_runs_the_users_own_main(receiver):
    run("generate", write_design({"receiver": receiver}), "-o", "c")
    Path("main.c").write_text("int main(void) { return 7; }\n")
    sources = [*sorted(Path("c").rglob("*.c")), "main.c"]
    assert len(sources) == 4
    subprocess.run(["gcc", *sources, "-o", "mine"], check=True)
    assert subprocess.run(["./mine"]).returncode == 7
    for_board = "-mcpu=cortex-m4 -mthumb -nostdlib -e main -Wall -pedantic -Werror -o mine.elf"
    subprocess.run(["arm-none-eabi-gcc", *for_board.split(), *sources, "-lgcc"], check=True)
