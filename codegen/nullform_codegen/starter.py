"""A commented design file to start from."""

from importlib import resources
from pathlib import Path
from typing import Literal, get_args

from nullform.errors import InputError
from nullform_codegen.output import write_new

Starter = Literal["reflector", "patterns", "receiver", "iq"]
STARTERS: tuple[Starter, ...] = get_args(Starter)


def init_design(path: Path | str = "design.toml", kind: Starter = "reflector") -> None:
    """Write a design with comments, unless another file is there. The default is the paper's."""
    if kind not in STARTERS:
        raise InputError(f"{kind!r} is not one of {', '.join(STARTERS)}.")
    starter = resources.files("nullform_codegen") / "starters" / f"{kind}.toml"
    write_new(Path(path), starter.read_bytes())
