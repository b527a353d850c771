"""Results as JSON, and what is needed to repeat them."""

import hashlib
import json
import math
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from nullform.design.loading import Design
from nullform.errors import blame
from nullform.version import VERSION
from nullform_codegen.emit.code import Code
from nullform_codegen.output import digest

RESULTS_FORMAT = 1


def to_json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """The value in JSON's own types. What is not a finite number becomes null."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def provenance(design: Design, code: Code) -> dict[str, Any]:
    """The design with its defaults filled in, the versions, and each file's SHA-256."""
    named = [*(design.patterns.files if design.patterns else ())]
    if design.network and design.network.touchstone:
        named.append(design.network.touchstone)
    inputs = {design.path.name: design.path} if design.path else {}
    inputs |= {str(file): design.locate(file) for file in named}
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "cffi", "jinja2")}
    digests = {name: _file_digest(path) for name, path in inputs.items()}
    if design.patterns and design.patterns.arrays:
        digests["arrays"] = design.patterns.arrays.sha256()
    return {
        "design": design.model_dump(exclude_none=True, exclude={"patterns": {"arrays"}}),
        "versions": {"nullform": VERSION, "python": platform.python_version(), **libraries},
        "inputs_sha256": digests,
        "code_sha256": {name: digest(text) for name, text in code.files.items()},
    }


def _file_digest(path: Path) -> str:
    with blame(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
