"""Generating the receiver's C, and the evidence that it is right.

The names here are the public ones. Anything in a submodule may change. Each function takes a
design as a path, a dictionary, a nullform.Design or a nullform.Tracker.
"""

from nullform.captures.capture import CaptureOptions
from nullform_codegen.api import (
    build,
    calibrate,
    check_accuracy,
    check_misra,
    compile_receiver,
    export_vectors,
    generate,
    init_design,
    measure_floor,
    prove,
    replay,
    simulate,
    size_receiver,
    verify,
)

__all__ = [
    "CaptureOptions",
    "build",
    "calibrate",
    "check_accuracy",
    "check_misra",
    "compile_receiver",
    "export_vectors",
    "generate",
    "init_design",
    "measure_floor",
    "prove",
    "replay",
    "simulate",
    "size_receiver",
    "verify",
]
