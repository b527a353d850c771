"""What the benchmarks against CMSIS-DSP share. It is downloaded to build/."""

import subprocess
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.emulation.meter import Meter
from nullform_codegen.runners.toolchain.compiler import Sources
from nullform_codegen.runners.toolchain.cross import Toolchain

HERE = Path(__file__).parent
DOWNLOADS = HERE.parent / "build" / "peer"
PEER_VERSION = "1.10.3"
ARM = ("cortex-m0", "cortex-m3", "cortex-m4")
BUILDS = [
    f"{level}{unroll}"
    for level in ("-O2", "-O3 -flto")
    for unroll in ("", " -DARM_MATH_LOOPUNROLL")
]
SIMD = f"-DARM_MATH_DSP -include {HERE / 'cmsis_core.h'}"


def gcc(cpu, flags="-O2"):
    return Toolchain.choose(cpu, "arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb {flags}")


def peer_folder():
    folder = DOWNLOADS / f"cmsisdsp-{PEER_VERSION}"
    if not folder.exists():
        options = ["--quiet", "--no-deps", "--no-binary", "cmsisdsp", "--dest", DOWNLOADS]
        subprocess.run(
            [sys.executable, "-m", "pip", "download", *options, f"cmsisdsp=={PEER_VERSION}"],
            check=True,
        )
        with tarfile.open(f"{folder}.tar.gz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
            archive.extractall(DOWNLOADS)
    return folder


def peer_meter(cpu, program, sources, flags, defines):
    """For `program` in this folder, which has a function peer_frame."""
    folder = peer_folder()
    flags += "".join(f" -D{name}={value}" for name, value in defines.items())
    flags += f" -w -D__GNUC_PYTHON__ -I{folder}/Include -I{folder}/PrivateInclude"
    files = {Path(name).name: (folder / "Source" / name).read_text() for name in sources}
    files["peer.c"] = (HERE / program).read_text()
    # Hosted, so that the library's memcpy of a word becomes a load, as in its users' builds.
    toolchain = replace(gcc(cpu, f"{flags} -fhosted"), libraries=("-lc",))
    image = toolchain.build(Sources(files, list(files)), "harness").image
    return Meter(Emulator(cpu, image, ""), ["peer_frame"])


def row(name, cells):
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def header(*cells):
    print()
    row(cells[0], cells[1:])
    row("---", ["---"] * (len(cells) - 1))
