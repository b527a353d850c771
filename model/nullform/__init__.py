"""The reference model of a single-channel monopulse receiver and its RF sensor.

The names here are the public ones. Anything in a submodule may change. A function that takes a
design takes it as a path, a dictionary, a Design or a Tracker.
"""

from nullform.api import map_scan, run_tolerances, solve
from nullform.design.loading import Design
from nullform.errors import InputError
from nullform.inspection import inspect_file
from nullform.receiver.calibration import Calibration
from nullform.receiver.ideal import error_outputs
from nullform.receiver.kinds import run_model
from nullform.receiver.outputs import Outputs
from nullform.receiver.plan import Flag
from nullform.sensor.solution import Solution
from nullform.tracker import Tracker, load_design
from nullform.version import VERSION as __version__

__all__ = [
    "Calibration",
    "Design",
    "Flag",
    "InputError",
    "Outputs",
    "Solution",
    "Tracker",
    "__version__",
    "error_outputs",
    "inspect_file",
    "load_design",
    "map_scan",
    "run_model",
    "run_tolerances",
    "solve",
]
