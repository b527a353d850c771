"""The order in which the modulator visits its four states."""

from collections import Counter

SEQUENCES: dict[str, tuple[int, ...]] = {
    "rotating": (0, 1, 2, 3),
    "balanced": (0, 2, 1, 3, 3, 1, 2, 0),
    # Of random orders that cancel linear drift, the one whose worst tone response was lowest.
    "scrambled": tuple(map(int, "21311230133300302212010103220132")),
}


def states_of(sequence: str | tuple[int, ...]) -> tuple[int, ...]:
    """The state of each dwell in a frame."""
    return SEQUENCES[sequence] if isinstance(sequence, str) else sequence


def check_sequence(sequence: object) -> str | tuple[int, ...]:
    """A sequence's name, or a list in which every state appears equally often."""
    if isinstance(sequence, str) and sequence in SEQUENCES:
        return sequence
    if not isinstance(sequence, list | tuple):
        names = ", ".join(map(repr, SEQUENCES))
        raise ValueError(f"{sequence!r} is not one of {names}, or a list of states")
    if not sequence or any(type(state) is not int or not 0 <= state <= 3 for state in sequence):
        raise ValueError("a list holds the states 0, 1, 2 and 3, and nothing else")
    counts = [Counter(sequence)[state] for state in range(4)]
    if len(set(counts)) != 1:
        raise ValueError(
            f"it is unbalanced: states 0 to 3 appear {counts} times. Each must appear equally often"
        )
    return tuple(sequence)
