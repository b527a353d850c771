"""Generating the receiver's C, and the evidence that it is right.

The names here are the public ones. Anything in a submodule may change. Each function takes a
design as a path, a dictionary, a nullform.Design or a nullform.Tracker.
"""

from nullform.captures.capture import CaptureOptions
from nullform_codegen.accuracy import check_accuracy, size_receiver
from nullform_codegen.assurance import check_misra, prove
from nullform_codegen.building import build
from nullform_codegen.generation import compile_receiver, generate
from nullform_codegen.replaying import replay
from nullform_codegen.simulation import calibrate, simulate
from nullform_codegen.starter import init_design
from nullform_codegen.vectors import export_vectors
from nullform_codegen.verification import verify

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
    "prove",
    "replay",
    "simulate",
    "size_receiver",
    "verify",
]
