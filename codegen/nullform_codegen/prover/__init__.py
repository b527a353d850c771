"""Proofs and time bounds on Cortex-M machine code. Nothing here knows of receivers.

    machine code ─ lifter ─ machine ─┬─ paths ─ terms ─┬─ words ─ polynomials, by cases ─ z3
                                     │                 └─ logic ─ diagrams ─ z3
                                     └─ rows ─ bounds

`paths` runs a function on unknown words, and merges its paths into one expression for each result.
`words` makes that a polynomial in integers, in which a shift or a carry is a floor. The
specification is plain Python, run on the same polynomials, and `cases` splits on each condition.

Logic has too many branches for that, and no products. `diagrams` puts its model and its code in one
form, which z3 compares bit by bit. `logic` then takes it out of the function.
"""
