"""Progress through work that has several named stages."""

from collections.abc import Callable
from typing import TypeAlias

from nullform.arrays import Progress, no_progress

Stages: TypeAlias = Callable[[str], Progress]
"""It is called with each stage's name as that starts, and returns the stage's Progress."""


def no_stages(_name: str) -> Progress:
    return no_progress
