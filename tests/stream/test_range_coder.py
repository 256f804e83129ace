"""Both forms of the range coder: as it is installed, which is compiled where there is a compiler, and its source."""

import doctest
import runpy
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import support
from tfrdc.stream import range_coder

SOURCE = support.ROOT / "tfrdc" / "stream" / "range_coder.py"
FORMS = [range_coder, types.SimpleNamespace(**runpy.run_path(str(SOURCE)))]
# Even splits make long runs of 0xFF and of zeros, and so the carries that real tables seldom do.
BOUND = st.integers(1, 65535) | st.sampled_from([1, 32767, 32768, 32769, 65535])
TABLES = st.lists(st.sets(BOUND, max_size=5).map(lambda inner: [0, *sorted(inner), 65536]), min_size=1, max_size=3)


def draw_symbols(data, tables):
    pairs = data.draw(st.lists(st.tuples(st.integers(0, len(tables) - 1), st.integers(0, 5)), max_size=60))
    return np.int32([place % (len(tables[n]) - 1) for n, place in pairs]), np.int32([n for n, _ in pairs])


def encode(form, tables, places, choices):
    encoder = form.Encoder(form.Tables(tables))
    encoder.write(places, choices)
    return encoder.finish()


def decode(form, tables, stream, choices):
    decoder, places = form.Decoder(form.Tables(tables), stream), np.zeros_like(choices)
    decoder.read(places, choices)
    return places.tolist(), decoder.is_finished()


@settings(max_examples=200)
@given(TABLES, st.data())
def test_symbols_come_back(tables, data):
    places, choices = draw_symbols(data, tables)
    [stream] = {encode(form, tables, places, choices) for form in FORMS}
    for form in FORMS:
        found, finished = decode(form, tables, stream, choices)
        assert found == places.tolist() and finished
        assert not decode(form, tables, stream + b"\1" * 5, choices)[1]


@support.needs_tfc
@settings(max_examples=200)
@given(TABLES, st.binary(max_size=12), st.data())
def test_the_bytes_are_tfcs(tables, stream, data):
    """Symbols that were read from a short stream lie next to a round number, where a carry waits longest."""
    import tensorflow_compression as tfc

    places, choices = draw_symbols(data, tables)
    lookup = np.int32([bound for table in tables for bound in (16, *table)])
    for symbols in (places, np.int32(decode(range_coder, tables, stream, choices)[0])):
        handle = tfc.entropy_encode_index(tfc.create_range_encoder([], lookup), choices, symbols)
        assert {encode(form, tables, symbols, choices) for form in FORMS} == {
            tfc.entropy_encode_finalize(handle).numpy()
        }


@given(TABLES, st.binary(max_size=30), st.data())
def test_any_bytes_give_symbols_of_their_tables(tables, stream, data):
    choices = draw_symbols(data, tables)[1]
    first, second = (decode(form, tables, stream, choices) for form in FORMS)
    assert first == second and all(0 <= place < len(tables[n]) - 1 for place, n in zip(first[0], choices))


@pytest.mark.parametrize("form", FORMS, ids=["installed", "source"])
def test_bad_tables_and_symbols_are_refused(form):
    for table in ([], [0], [0, 9], [1, 65536], [0, 5, 5, 65536]):
        with pytest.raises(ValueError, match="does not rise"):
            form.Tables([table])
    for place, choice in ((2, 0), (-1, 0), (0, 1)):
        with pytest.raises(ValueError, match="not in its table"):
            encode(form, [[0, 9, 65536]], np.int32([place]), np.int32([choice]))
    with pytest.raises(ValueError, match="no such table"):
        decode(form, [[0, 9, 65536]], b"", np.int32([1]))


def test_the_example_runs():
    example = doctest.DocTestParser().get_doctest(range_coder.__doc__, dict(vars(range_coder)), "example", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 6)
