"""The prover's algebra, against Python's own integers."""

import math

from hypothesis import given, settings
from hypothesis import strategies as st

from nullform_codegen.prover import terms
from nullform_codegen.prover.cases import ProofCase
from nullform_codegen.prover.formulas import All, NotNegative, at_least, negation
from nullform_codegen.prover.lifter import Unsupported
from nullform_codegen.prover.numbers import Number
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.polynomials import Divisor, Variable, floor, polynomial, variable
from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.terms import Input
from nullform_codegen.prover.words import WordAlgebra

INPUTS = [Input("a", 8, range(256)), Input("b", 8, range(-20, 100)), Input("c", 8, range(2))]
VALUES = st.fixed_dictionaries({each: st.sampled_from(each.values) for each in INPUTS})
OF_TWO = ("ADD", "SUB", "MULT", "DIV", "AND", "OR", "XOR", "SATURATING_ADD", "SATURATING_SUB")
TESTS = ("EQUAL", "NOTEQUAL", "LESS", "LESSEQUAL", "SLESS", "CARRY", "SCARRY", "SBORROW")


def value_of(poly, values):
    def of_atom(atom):
        if isinstance(atom, Variable):
            result = values[atom.source]
        elif isinstance(atom, Divisor):
            result = max(value_of(atom.value, values), 1)
        else:
            divisor = value_of(polynomial(atom.denominator), values)
            result = value_of(atom.numerator, values) // divisor
        assert atom.low <= result <= atom.high
        return result

    return sum(factor * math.prod(map(of_atom, each)) for each, factor in poly.terms.items())


def is_true(formula, values):
    if isinstance(formula, bool):
        return formula
    if isinstance(formula, NotNegative):
        return value_of(formula.value, values) >= 0
    return (all if isinstance(formula, All) else any)(is_true(p, values) for p in formula.parts)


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


def larger_words(words):
    def of(names, second):
        return st.builds(terms.binary, st.sampled_from(names), st.just(8), words, second)

    conditions = of(TESTS, words)
    return st.one_of(
        of(OF_TWO, words),
        of(("LEFT", "RIGHT", "SRIGHT"), st.integers(0, 8)),
        conditions,
        st.builds(terms.choice, st.just(8), conditions, words, words),
        st.builds(terms.apply, st.sampled_from([Operation("NEGATE", 8, 8)]), words),
    )


WORDS = st.recursive(st.sampled_from(INPUTS) | st.integers(0, 255), larger_words, max_leaves=6)


@settings(max_examples=300)
@given(WORDS, st.lists(VALUES, min_size=8, max_size=8))
def test_each_input_is_in_one_case_where_the_polynomial_is_the_word(word, draws):
    words = WordAlgebra(case := ProofCase(Solver(), math.inf))
    try:
        cases = [(list(case.facts), poly) for poly in case.each(lambda: words.unsigned(word, 8))]
    except Unsupported:
        return
    for values in draws:
        found = [poly for facts, poly in cases if all(is_true(fact, values) for fact in facts)]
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


@given(st.integers(3, 10**6), st.integers(0, 2**32 - 1), st.booleans())
def test_a_division_by_multiplying_is_recognised_only_where_it_is_exact(divisor, dividend, is_off):
    shift, source = 31 + divisor.bit_length(), terms.any_word("x", 32)
    factor = 2**shift // divisor + 1 + 1000 * is_off
    quotient = ProofCase(Solver(), math.inf).shifted(variable(source) * factor, shift)
    for x in (dividend, 2**32 - 1, 2**32 // divisor * divisor - 1):
        assert value_of(quotient, {source: x}) == x * factor >> shift
