"""A commented design file to start from."""

from importlib import resources
from pathlib import Path

from nullform_codegen.output import write_new


def init_design(path: Path | str = "design.toml") -> None:
    """Write the paper's design, with comments, unless another file is there."""
    write_new(Path(path), (resources.files("nullform_codegen") / "starter.toml").read_bytes())
