"""The harness in a child process, so that a crash or an endless loop is only a failed check."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Literal, Self

import cffi

from nullform.errors import InputError
from nullform_codegen.emit.code import Code
from nullform_codegen.runners.harness import Crash, time_limit_s
from nullform_codegen.runners.host import worker
from nullform_codegen.runners.host.library import compile_library
from nullform_codegen.runners.toolchain.compiler import Compiler
from nullform_codegen.runners.toolchain.tools import scratch_folder

_SANITIZER_IN_A_LIBRARY = "verify_asan_link_order=0:detect_leaks=0"
_PIPE_BYTES = 2**18


class ProcessRunner:
    """A Runner for any program that speaks the protocol of worker.py."""

    name = "host"
    byte_order: Literal["<", ">", "="] = "="

    def __init__(self, command: Sequence[str], compiler: str = "") -> None:
        self.compiler = compiler
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in __exit__)
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            pipesize=_PIPE_BYTES,
            env={"ASAN_OPTIONS": _SANITIZER_IN_A_LIBRARY, **os.environ},
        )

    @classmethod
    def for_code(cls, code: Code, compiler: Compiler) -> Self:
        return cls.for_library(compile_library(code, compiler), compiler.description)

    @classmethod
    def for_library(cls, library: Path, compiler: str = "") -> Self:
        return cls([sys.executable, "-P", worker.__file__, _ffi_module(), str(library)], compiler)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired, OSError):
            self._process.communicate(timeout=2)
        self._process.kill()
        self._process.wait()
        self._errors.close()

    def run(self, memory: bytes) -> bytes:
        process, limit_s = self._process, time_limit_s(memory)
        assert process.stdin and process.stdout
        watchdog = threading.Timer(limit_s, process.kill)
        watchdog.start()
        try:
            with contextlib.suppress(OSError):  # if it has crashed, its status says why
                process.stdin.write(len(memory).to_bytes(4, sys.byteorder))
                process.stdin.write(memory)
                process.stdin.flush()
            answer = process.stdout.read(len(memory))
            timed_out = watchdog.finished.is_set()
        finally:
            watchdog.cancel()
        if len(answer) == len(memory):
            return answer
        if timed_out:
            raise Crash(f"the code did not return within {limit_s:.0f} s: an endless loop")
        status = process.wait()
        self._errors.seek(0)
        said = self._errors.read().decode(errors="replace").strip()[-2000:]
        if status == worker.CANNOT_LOAD:
            raise InputError(f"the compiled code does not load on this computer: {said}.")
        cause = signal.strsignal(-status) if status < 0 else said or f"exit status {status:#x}"
        raise Crash(f"the code crashed: {cause}")


@cache
def _ffi_module() -> str:
    """cffi's out-of-line form spares each worker the loading of a C parser."""
    (ffi := cffi.FFI()).cdef(worker.DECLARATIONS)
    ffi.set_source("declared", None)
    with scratch_folder({}) as folder:
        return Path(ffi.compile(str(folder))).read_text()
