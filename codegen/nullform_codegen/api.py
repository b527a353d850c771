"""From a design to its C."""

from pathlib import Path

from nullform.tracker import DesignLike, as_tracker
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import emit
from nullform_codegen.machines.host import CompiledReceiver
from nullform_codegen.output import write_files


def generate(design: DesignLike, folder: Path | str | None = None) -> Code:
    """The design's C, which is also written into the folder if one is given."""
    tracker = as_tracker(design)
    code = emit(tracker.plan, tracker.design.codegen)
    if folder is not None:
        write_files({Path(folder, name): text for name, text in code.files.items()})
    return code


def code_of(design: DesignLike, folder: Path | str | None) -> Code:
    """The C in the folder as it is, or with no folder, freshly generated."""
    tracker = as_tracker(design)
    if folder is None:
        return generate(tracker)
    return Code.from_folder(Path(folder), tracker.plan, tracker.design.codegen)


def compile_receiver(design: DesignLike) -> CompiledReceiver:
    """The design's C, compiled for this computer and ready to take numpy arrays."""
    return CompiledReceiver(generate(design))
