"""The prover's algebra, against Python's own integers."""

import math
from contextlib import ExitStack, suppress
from functools import partial

import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

from nullform_codegen.prover import terms
from nullform_codegen.prover.bit_vectors import BitQuery
from nullform_codegen.prover.cases import ProofCase
from nullform_codegen.prover.diagrams import Diagrams
from nullform_codegen.prover.formulas import at_least, equal, negation
from nullform_codegen.prover.lifter import Unsupported
from nullform_codegen.prover.numbers import Number
from nullform_codegen.prover.obligation import Obligation
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.polynomials import floor, polynomial, variable
from nullform_codegen.prover.solver import Z3, Solver
from nullform_codegen.prover.terms import Input
from nullform_codegen.prover.unsigned import Unsigned
from nullform_codegen.prover.witnesses import Point, witness_of
from nullform_codegen.prover.words import WordAlgebra
from nullform_codegen.prover.workspace import workspace

INPUTS = [Input("a", 8, range(256)), Input("b", 8, range(-20, 100)), Input("c", 8, range(2))]
VALUES = st.fixed_dictionaries({each: st.sampled_from(each.values) for each in INPUTS})
OF_TWO = ("ADD", "SUB", "MULT", "DIV", "AND", "OR", "XOR", "SATURATING_ADD", "SATURATING_SUB")
TESTS = ("EQUAL", "NOTEQUAL", "LESS", "LESSEQUAL", "SLESS", "CARRY", "SCARRY", "SBORROW")


def value_of(poly, values):
    value = Point(values).value_of(poly)
    assert poly.bounds[0] <= value <= poly.bounds[1]
    return value


FACTORS = st.one_of(st.integers(-9, 9), st.sampled_from([16, -32, 64, 255, 256, -257, 1024]))
STEPS = st.tuples(
    st.lists(FACTORS, min_size=5, max_size=5), st.sampled_from([1, 2, 3, 12, 16, 256])
)


@settings(max_examples=300)
@given(st.lists(STEPS, min_size=1, max_size=3), VALUES)
def test_a_floor_keeps_its_value_however_it_is_rewritten(steps, values):
    poly, number = polynomial(0), 0
    for (own, constant, *factors), divisor in steps:
        poly, number = poly * own + constant, number * own + constant
        for source, factor in zip(INPUTS, factors, strict=True):
            poly, number = poly + variable(source) * factor, number + values[source] * factor
        poly, number = floor(poly, divisor), number // divisor
        assert value_of(poly, values) == number


def words_of(inputs, constants, bits):
    def larger(words):
        def of(names, second):
            return st.builds(terms.binary, st.sampled_from(names), st.just(bits), words, second)

        def on(name, result_bits, operand_bits, *operands):
            return st.builds(
                terms.apply, st.just(Operation(name, result_bits, operand_bits)), *operands
            )

        conditions = st.one_of([on(name, 8, bits, words, words) for name in TESTS])
        halves = on("SUBPIECE", bits // 2, bits, words, st.sampled_from([0, bits // 16]))
        signs = of(("SRIGHT",), st.just(bits - 1))
        return st.one_of(
            of(OF_TWO, words),
            of(("LEFT", "RIGHT", "SRIGHT"), st.integers(0, bits)),
            of(("MULT", "AND", "XOR"), signs),
            on("ZEXT", bits, 8, conditions) if bits > 8 else conditions,
            on("SEXT", bits, bits // 2, halves) if bits > 8 else conditions,
            st.builds(terms.choice, st.just(bits), conditions, words, words),
            on("NEGATE", bits, bits, words),
        )

    return st.recursive(st.sampled_from(inputs) | constants, larger, max_leaves=6)


WORDS = words_of(INPUTS, st.integers(0, 255), 8)
EDGES = [0, 1, 3, 256, 300, 1000, 0xFFFF, 0xAAAAAAAB, 2**31 - 1, 2**31, 2**32 - 256, 2**32 - 1]
WIDE = [terms.any_word("x", 32), Input("y", 32, range(-(2**30), 2**30))]
WIDE_VALUES = st.fixed_dictionaries(
    {
        WIDE[0]: st.sampled_from(EDGES) | st.integers(0, 2**32 - 1),
        WIDE[1]: st.integers(-(2**30), 2**30 - 1),
    }
)


def polynomial_at(words, word, values):
    """The word's polynomial in the one case that holds these inputs."""
    point, case = Point(values), words.case
    cases = ((list(case.facts), poly) for poly in case.each(lambda: words.unsigned(word, 32)))
    (found,) = (poly for facts, poly in cases if all(map(point.is_true, facts)))
    return found


@settings(max_examples=250)
@given(words_of(WIDE, st.sampled_from(EDGES), 32), WIDE_VALUES, st.data())
def test_what_is_kept_from_other_cases_holds_for_32_bit_words(word, values, data):
    """Parts of the word are first worked out under some facts, and then the whole under all."""
    words, x = WordAlgebra(case := ProofCase(Solver(), math.inf)), values[WIDE[0]]
    below, above = (data.draw(st.sampled_from([0, 200, 2**30])) for _ in range(2))
    facts = [at_least(variable(WIDE[0]), x - below), at_least(x + above, variable(WIDE[0]))]
    with workspace(), suppress(Unsupported):
        for part in terms.parts_of(word):
            view = data.draw(st.sampled_from([words.unsigned, words.signed, words.congruent]))
            with case.assuming(data.draw(st.sampled_from(facts))):
                list(case.each(partial(view, part, part.bits)))
        with case.assuming(facts[0]), case.assuming(facts[1]):
            found = polynomial_at(words, word, values)
        assert [Point(values).value_of(found)] == terms.evaluated([word], values)


def test_a_sign_is_right_though_its_two_views_come_from_other_cases():
    words, x = WordAlgebra(case := ProofCase(Solver(), math.inf)), variable(WIDE[0])
    half = terms.binary("RIGHT", 32, terms.binary("ADD", 32, WIDE[0], 2**32 - 256), 1)
    word = terms.binary("MULT", 32, terms.binary("SRIGHT", 32, half, 31), 3)
    with case.assuming(at_least(1000, x)):
        words.unsigned(half, 32)
    with case.assuming(at_least(x, 300)):
        words.congruent(half, 32)
    with case.assuming(at_least(1000, x)), case.assuming(at_least(x, 300)):
        assert Point({WIDE[0]: 500}).value_of(words.congruent(word, 32)) == 0


@settings(max_examples=300)
@given(WORDS, st.lists(VALUES, min_size=8, max_size=8))
def test_each_input_is_in_one_case_where_the_polynomial_is_the_word(word, draws):
    words = WordAlgebra(case := ProofCase(Solver(), math.inf))
    try:
        cases = [(list(case.facts), poly) for poly in case.each(lambda: words.unsigned(word, 8))]
    except Unsupported:
        return
    for values in draws:
        found = [
            poly for facts, poly in cases if all(Point(values).is_true(fact) for fact in facts)
        ]
        assert [value_of(poly, values) for poly in found] == terms.evaluated([word], values)


@settings(max_examples=300)
@given(WORDS, st.integers(0, 255), VALUES)
def test_a_mask_leaves_0_only_where_no_bit_can_pass_it(word, mask, values):
    value, masked = terms.evaluated([word, terms.binary("AND", 8, word, mask)], values)
    assert masked == value & mask
    assert terms.binary("AND", 8, terms.binary("LEFT", 8, INPUTS[0], 4), 15) == 0


@given(st.integers(-300, 300), VALUES)
def test_a_comparison_counts_as_0_or_1(threshold, values):
    a, b = (Number(ProofCase(Solver(), math.inf), variable(each)) for each in INPUTS[:2])
    product = (a - b * 3 > threshold) * 5
    found = value_of(product.value, values) if isinstance(product, Number) else product
    assert found == (values[INPUTS[0]] - values[INPUTS[1]] * 3 > threshold) * 5


def test_a_result_is_reused_only_where_the_facts_that_it_used_hold():
    case, a = ProofCase(Solver(), math.inf), variable(INPUTS[0])
    is_small = at_least(9, a)

    def outer():
        return case.once("outer", lambda: case.once("inner", lambda: case.holds(at_least(99, a))))

    with case.assuming(is_small):
        assert case.once("inner", lambda: case.holds(at_least(99, a))) and outer()
    with case.assuming(negation(is_small)):
        assert not outer()


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sets(st.sampled_from(INPUTS)), FACTORS), min_size=1), VALUES)
def test_a_witness_meets_every_fact_though_unrelated_ones_are_met_apart(parts, values):
    case = ProofCase(Solver(), math.inf)
    obligation = Obligation("", "", INPUTS, {}, [], dict)
    with workspace(), ExitStack() as facts:
        for sources, factor in parts:
            own = floor(sum(map(variable, sources), polynomial(0)) * factor, 3)
            facts.enter_context(case.assuming(equal(own, Point(values).value_of(own))))
        assert all(map(witness_of(obligation, case).is_true, case.facts))


@given(st.integers(3, 10**6), st.integers(0, 2**32 - 1), st.booleans())
def test_a_division_by_multiplying_is_recognised_only_where_it_is_exact(divisor, dividend, is_off):
    shift, source = 31 + divisor.bit_length(), terms.any_word("x", 32)
    factor = 2**shift // divisor + 1 + 1000 * is_off
    quotient = ProofCase(Solver(), math.inf).shifted(variable(source) * factor, shift)
    for x in (dividend, 2**32 - 1, 2**32 // divisor * divisor - 1):
        assert value_of(quotient, {source: x}) == x * factor >> shift


WIDE_WORDS = words_of(WIDE, st.sampled_from(EDGES), 32)


def size_of(word, spelling):
    """|word|, as compilers spell it."""
    negated, sign = terms.binary("SUB", 32, 0, word), terms.binary("SRIGHT", 32, word, 31)
    if spelling == "by its sign":
        return terms.binary("SUB", 32, terms.binary("XOR", 32, word, sign), sign)
    is_negative = terms.apply(Operation("SLESS", 8, 32), word, 0)
    return terms.choice(32, is_negative, negated, word)


SPELLINGS = st.sampled_from(["by its sign", "by a choice"])
LOGIC = WIDE_WORDS | st.builds(
    terms.binary,
    st.sampled_from(["ADD", "SUB"]),
    st.just(32),
    WIDE_WORDS,
    st.builds(size_of, WIDE_WORDS, SPELLINGS),
)


@settings(max_examples=250)
@given(st.lists(LOGIC, min_size=1, max_size=3), st.lists(WIDE_VALUES, min_size=1, max_size=3))
def test_a_diagram_has_its_words_value(words, points):
    with workspace():
        diagrams = Diagrams(Solver(), lambda: None)
        found = [diagrams.of(word) for word in words]
        for values in points:
            assert terms.evaluated(found, values) == terms.evaluated(words, values)


@given(st.integers(1, 30), WIDE_VALUES)
def test_a_word_scaled_up_and_down_has_the_diagram_of_its_mask(bits, values):
    x = Unsigned(WIDE[0])
    scaled = (x * 2**bits % 2**32 // 2**bits).word
    diagrams = Diagrams(Solver(), lambda: None, scaled)
    assert diagrams.of(scaled) is diagrams.of(terms.binary("AND", 32, x.word, 2 ** (32 - bits) - 1))
    assert terms.evaluated([diagrams.of(scaled)], values) == [values[x.word] % 2 ** (32 - bits)]


@settings(max_examples=60)
@given(LOGIC, WIDE_VALUES)
def test_the_solver_never_rules_out_a_value_that_a_word_can_have(word, values):
    with workspace():
        (value,) = terms.evaluated([word], values)
        fixed = {source: number % 2**32 for source, number in values.items()}
        assert not Solver().is_refuted(BitQuery(fixed | {word: value}).smtlib)


def test_a_specification_may_not_compare_a_sum_that_it_has_not_reduced():
    x = Unsigned(WIDE[0])
    assert terms.evaluated([((x + 1) % 2**32 > x).word], {WIDE[0]: 2**32 - 1}) == [0]
    for misuse in (lambda: x + 1 > x, lambda: (x - 1) // 2, lambda: bool(x > 3)):
        with pytest.raises(TypeError):
            misuse()


def test_the_time_limit_on_integers_does_not_reach_other_queries():
    """It is wall time, so a proof on a slow computer would otherwise be undecided."""
    solver, timeouts_ms = Z3(), []
    for sort in ("Bits", "Int", "Bits", "Int", "Real"):
        assert solver.answers(f"(assert false); {len(timeouts_ms)}\n", sort, "unsat", []) == []
        timeouts_ms.append(int(z3.get_param("timeout")))
    assert timeouts_ms == [2**32 - 1, 2000, 2**32 - 1, 2000, 2**32 - 1]
