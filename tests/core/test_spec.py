import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepzoo import SleepzooError
from sleepzoo.core.spec import Branches, Call, Chain, parse

names = st.from_regex(r"[a-z_][a-z0-9_]{0,6}", fullmatch=True)
scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(10**12), 10**12),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text(max_size=8),
    st.sampled_from(["true", "None", "1e5", "007", "-", "1e999", "resnet18.a1_in1k", "[[", "nan"]),
)
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3).map(tuple), max_leaves=4)
calls = st.builds(Call, names, st.dictionaries(names, values, max_size=3))


def some(items):
    return st.lists(items, min_size=1, max_size=3).map(tuple)


chains = st.recursive(
    some(calls).map(Chain),
    lambda inner: some(calls | some(inner).map(Branches)).map(Chain),
    max_leaves=5,
)


@given(chains)
def test_a_spec_survives_printing_and_parsing(chain):
    text = str(chain)
    assert parse(text) == chain
    assert str(parse(text)) == text  # equality alone takes 1, 1.0 and true for the same


@given(st.text('ab1.-=,>()[]" \\\n$é', max_size=25))
def test_any_text_parses_or_is_refused_with_a_column(text):
    try:
        outcome = str(parse(text))
    except SleepzooError as error:
        outcome = error
    assert "at column" in str(outcome) or parse(outcome) == parse(text)


def test_values_get_their_types():
    (call,) = parse('a(i=-3, f=1e-3, w=resnet18.a1_in1k, q="3", b=True, n=none, l=[1, [x]])').items
    expected = {"i": -3, "f": 0.001, "w": "resnet18.a1_in1k", "q": "3", "b": True, "n": None}
    assert call.arguments == expected | {"l": (1, ("x",))}


def test_canonical_form():
    assert str(parse(" [a>b( z=1,y = 2 ) ,\n c()]>d ")) == "[a > b(y=2, z=1), c] > d"


@pytest.mark.parametrize(
    ("text", "column"),
    [("", 1), ("a >", 4), ("a > > b", 5), ("a(b=)", 5), ("a(3)", 3), ("[a, b", 6), ("a b", 3),
     ("a $ b", 3), ("a(b=1, b=2)", 8), ('a(b="\\q")', 5), ("a >\nb)", 6)],
)  # fmt: skip
def test_a_malformed_spec_names_its_column(text, column):
    with pytest.raises(SleepzooError, match=f"column {column}:"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a > " * 10**6, "10,000"),
        ("[" * 21 + "a" + "]" * 21, "20 levels"),
        ("a(b=" + "[" * 5000, "20 levels"),
    ],
    ids=["long", "branches", "lists"],
)
def test_limits_are_named(text, limit):
    with pytest.raises(SleepzooError, match=limit):
        parse(text)


def test_twenty_levels_are_allowed():
    text = "[" * 20 + "a" + "]" * 20
    assert str(parse(text)) == text
