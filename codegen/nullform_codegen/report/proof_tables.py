"""A proof of the machine code and its bounds, in words and tables."""

from nullform_codegen.blocks import Block
from nullform_codegen.evidence.analysis.findings import FunctionProof, MachineProof

_MAX_SHOWN_INPUTS = 12


def machine_proof_tables(result: MachineProof | None) -> list[Block]:
    if result is None:
        return []
    outcome = "gives the model's result for every input" if result.passed else "is NOT PROVED"
    lines = [f"The {result.path} path for {result.target} {outcome}, in these calls."]
    lines += [_doubt(each) for each in result.functions if each.status != "proved"]
    rows = [[f"{each.name} {each.calls}", each.status] for each in result.functions]
    note = (
        f"Compiler: {result.compiler}.\nAssumed: {'; '.join(result.assumed)}.\n"
        f"Not examined: {'; '.join(result.not_examined)}."
    )
    proof = Block("Proof of the machine code", "\n".join(lines), ["call", "verdict"], rows, note)
    return [proof, _bounds(result)]


def _doubt(proof: FunctionProof) -> str:
    text = f"{proof.name}: {proof.reason}."
    if proof.counterexample:
        inputs = [f"{name} = {value}" for name, value in proof.counterexample.items()]
        more = ", and more" if len(inputs) > _MAX_SHOWN_INPUTS else ""
        text += f" It is given {', '.join(inputs[:_MAX_SHOWN_INPUTS])}{more}."
    return f"{text} To see it again, replay {proof.saved_input}." if proof.saved_input else text


def _bounds(result: MachineProof) -> Block:
    frame, stack = result.frame_cycle_bound, result.stack_bound_bytes
    lines = []
    if frame is not None:
        lines.append(f"A whole, aligned frame and its output take at most {frame:,} cycles.")
    if stack is not None:
        lines.append(f"No call takes over {stack:,} bytes of stack.")
    rows = [[name, f"{cycles:,}"] for name, cycles in result.cycle_bounds.items()]
    note = "These hold over all paths and any split, by the table of cycles, with no wait states."
    headings = ["call", "cycles, at most"]
    return Block("Bounds on time and stack", " ".join(lines), headings, rows, note)
