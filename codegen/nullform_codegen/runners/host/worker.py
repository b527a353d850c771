"""Runs jobs on a compiled library through cffi, in a process that the C is free to crash."""

import mmap
import os
import sys
from typing import Any

DECLARATIONS = """
    void harness_run(uint32_t *memory);
    int mprotect(void *, size_t, int);
    int VirtualProtect(void *, size_t, uint32_t, uint32_t *);
    unsigned SetErrorMode(unsigned);
"""
CANNOT_LOAD = 77
_PAGE_NOACCESS, _NO_CRASH_DIALOG = 1, 3  # Windows


def serve(ffi: Any, library_path: str) -> None:
    """Each job is a 4-byte length and then its memory, which goes back once it has run."""
    system: Any = ffi.dlopen("kernel32" if os.name == "nt" else None)
    if os.name == "nt":
        system.SetErrorMode(_NO_CRASH_DIALOG)
    requests = os.fdopen(sys.stdin.fileno(), "rb")
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the C may print
    try:
        library: Any = ffi.dlopen(library_path)
    except OSError as error:
        cause = str(error).partition(".  Additionally")[0].rpartition(library_path)[2]
        print(cause.lstrip("': "), file=sys.stderr)
        sys.exit(CANNOT_LOAD)

    while size := int.from_bytes(requests.read(4), sys.byteorder):
        # The job ends where a page begins that may be neither read nor written.
        end = (size // mmap.PAGESIZE + 1) * mmap.PAGESIZE
        with mmap.mmap(-1, end + mmap.PAGESIZE) as memory, ffi.from_buffer(memory) as start:
            job = ffi.buffer(start + (end - size), size)
            requests.readinto(job)
            _forbid(ffi, system, start + end)
            library.harness_run(ffi.cast("uint32_t *", start + (end - size)))
            answers.write(job)
        answers.flush()


def _forbid(ffi: Any, system: Any, page: Any) -> None:
    if os.name == "nt":
        done = system.VirtualProtect(page, mmap.PAGESIZE, _PAGE_NOACCESS, ffi.new("uint32_t *"))
    else:
        done = system.mprotect(page, mmap.PAGESIZE, 0) == 0
    if not done:
        sys.exit("the page after the job could not be protected")


if __name__ == "__main__":
    exec(sys.argv[1], declared := dict[str, Any]())
    serve(declared["ffi"], sys.argv[2])
