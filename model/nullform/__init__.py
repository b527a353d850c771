"""The reference model of a one-channel tracking receiver and its RF sensor.

The names here are the public ones. Anything in a submodule may change.
"""

from nullform.design import Design, load_design
from nullform.errors import InputError
from nullform.inspection import inspect_file
from nullform.receiver.calibration import Calibration
from nullform.receiver.ideal import error_outputs
from nullform.receiver.integer import Outputs, run_model
from nullform.receiver.plan import Flag
from nullform.sensor.scan_map import map_scan
from nullform.sensor.solution import Solution, solve
from nullform.sensor.tolerances import run_tolerances
from nullform.tracker import Tracker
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
