"""Generating the receiver's C, and the evidence that it is right.

The names here are the public ones. Anything in a submodule may change. Each function takes a
design as a path, a dictionary, a nullform.Design or a nullform.Tracker.
"""

from nullform.captures.capture import CaptureOptions
from nullform_codegen.api import compile_receiver, generate
from nullform_codegen.bench.replay import replay
from nullform_codegen.bench.simulation import calibrate, simulate
from nullform_codegen.bench.vectors import export_vectors
from nullform_codegen.evidence.accuracy import check_accuracy, size_receiver
from nullform_codegen.evidence.proof import check_misra, prove
from nullform_codegen.evidence.verification import verify
from nullform_codegen.pipeline import build
from nullform_codegen.starter import init_design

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
