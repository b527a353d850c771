"""Runs jobs on a compiled library through cffi, in a process that the C is free to crash."""

import sys
from typing import Any

import cffi


def serve(library_path: str) -> None:
    """Each job is a 4-byte length and then its memory, which goes back once it has run."""
    ffi = cffi.FFI()
    ffi.cdef("void harness_run(uint32_t *memory);")
    library: Any = ffi.dlopen(library_path)
    while size := int.from_bytes(sys.stdin.buffer.read(4), sys.byteorder):
        memory = bytearray(sys.stdin.buffer.read(size))
        library.harness_run(ffi.from_buffer("uint32_t[]", memory))
        sys.stdout.buffer.write(memory)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
