import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lagrelax import InputError, Source
from lagrelax_plugins.formats import number_stream
from lagrelax_plugins.formats.number_stream import NumberStream, starts_with_counts

decimals = st.from_regex(
    r"[+-]?([0-9]{1,20}\.?[0-9]{0,20}|\.[0-9]{1,20})([eE][+-]?[0-9]{1,2})?", fullmatch=True
)
HARD = (
    "2147483647 2147483648 9007199254740993 1e22 1e23 8.41e21 5e-324 1e-999 0.1 7500. -0 "
    "2.2250738585072011e-308 1.7976931348623157e308 18446744073709551617 0e99999999999999999999"
)


def stream_of(text):
    return NumberStream(Source("file", text.encode()))


@given(st.lists(decimals | st.floats(allow_nan=False, allow_infinity=False).map(repr), max_size=30))
def test_numbers_are_rounded_as_python_rounds_them(tokens):
    tokens = [*tokens, *HARD.split()]
    stream = stream_of(" \n\t".join(tokens))
    assert stream.floats(len(tokens), "value {}").tolist() == [float(token) for token in tokens]
    assert stream.remaining == 0


@pytest.mark.parametrize(
    "token",
    ["nan", "inf", "1e999", "-", ".", "1e", "1e+", "e5", "1.2.3", "1,5", "0x10", "1_0", "٣"],
)
def test_anything_else_is_refused_with_its_line(token):
    with pytest.raises(InputError, match=r"file, line 3: value 2 must be a (finite )?number, not"):
        stream_of(f"1\n\n{token} 3").floats(3, "value {}")


def test_comments_and_skipped_words_do_no_harm():
    stream = stream_of("# 1 2\nFILE: name\n3# 4\n5.0")
    stream.skip(2, "the title")
    assert (stream.count("a"), stream.count("b"), stream.remaining) == (3, 5, 0)


def test_a_long_token_is_cut_short_in_a_message():
    with pytest.raises(InputError, match=r"not 'x{24}\.\.\.'$"):
        stream_of("x" * 1000).count("the size")


@pytest.mark.parametrize(
    ("text", "expected"), [("1 2 x", True), ("# a\n1\n2", True), ("1", False), ("NAME 1 2", False)]
)
def test_the_first_tokens_tell_a_numeric_file(text, expected):
    assert starts_with_counts(Source("file", text.encode()), 2) is expected


def test_a_source_is_tokenised_once_and_its_tokens_go_with_it():
    source = Source("file", b"1 2 3")
    first, second = NumberStream(source).codes, NumberStream(source).codes
    assert np.shares_memory(first, second)
    held = len(number_stream._tokens)
    del source
    assert len(number_stream._tokens) < held
