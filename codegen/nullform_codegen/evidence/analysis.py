"""What a static analyser found."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Analysis:
    tool: str
    scope: str
    findings: list[str]

    @property
    def passed(self) -> bool:
        return not self.findings

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "passed": self.passed}
