"""The range coding in TensorFlow ops, with the runtime's as the oracle."""

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tfrdc.models.compact.entropy import cdf_tables, distribution, tf_range_coder, tf_symbols
from tfrdc.stream import range_coder
from tfrdc.stream import symbols as runtime
from tfrdc.stream.symbols import LARGEST_SYMBOL


@pytest.fixture(scope="module")
def tables():
    made = cdf_tables.make_tables()
    return tf_symbols.Tables.of(made), runtime.Tables(made)


VALUES = st.integers(-40, 40) | st.integers(-LARGEST_SYMBOL, LARGEST_SYMBOL)


@settings(max_examples=150)
@given(
    st.lists(
        st.lists(st.tuples(VALUES, st.floats(-12, 12, width=32), st.integers(0, 1)), max_size=20),
        min_size=1,
        max_size=3,
    )
)
@example([[(LARGEST_SYMBOL, -8, 1), (-LARGEST_SYMBOL, -8, 1)]])
def test_both_write_the_same_bytes_and_read_outliers_back(tables, drawn):
    batches = []
    for values, log_scales, mask in (np.float32(batch).reshape(-1, 3).T for batch in drawn):
        batches.append(runtime.Batch(values * mask, cdf_tables.choose_tables(log_scales, mask).numpy()))
    stream = tf_symbols.write(tables[0], batches).numpy()
    assert runtime.write(tables[1], batches) == stream
    theirs, ours = tf_symbols.Reader(tables[0], stream), runtime.Reader(tables[1], stream)
    for values, choices in batches:
        assert np.array_equal(theirs.read(choices), values) and np.array_equal(ours.read(choices), values)
    assert theirs.is_finished() and ours.is_finished()


def test_streams_that_carry_or_end_in_zeros():
    """With tables of powers of two, a stream's bytes are its symbols, and the lopsided table makes long carries."""
    made = [np.arange(0, 65537, 256), np.array([0, 32767, 32769, 65536]), np.array([0, 1, 65535, 65536])]
    theirs, ours, rng = tf_range_coder.Tables.of(made), range_coder.Tables(made), np.random.default_rng(0)
    encode = tf.function(tf_range_coder.encode, input_signature=[tf_range_coder.TABLES, *[tf_range_coder.VECTOR] * 2])
    for _ in range(500):
        indexes = rng.choice(rng.choice(3, 2), rng.integers(12)).astype(np.int32)
        entries = np.where(indexes, rng.choice([0, 1, 1, 2], len(indexes)), rng.choice([0, 255], len(indexes)))
        encoder = range_coder.Encoder(ours)
        encoder.write(entries := entries.astype(np.int32), indexes)
        assert encode(theirs, entries, indexes).numpy() == encoder.finish()


def test_the_size_is_the_entropy(tables):
    rng = np.random.default_rng(0)
    log_scales = np.float32(rng.uniform(-7, 6, 300_000))
    values = np.float32(np.rint(rng.logistic(0, distribution.SMALLEST_SCALE + 2**log_scales)))
    batch = runtime.Batch(values, cdf_tables.choose_tables(log_scales).numpy())
    stream = runtime.write(tables[1], [batch])
    assert stream == tf_symbols.write(tables[0], [batch]).numpy()
    assert np.array_equal(tf_symbols.Reader(tables[0], stream).read(batch.indexes), values)
    assert 8 * len(stream) == pytest.approx(np.sum(distribution.bits(values, log_scales)), 0.002)


@given(st.binary(max_size=40))
@example(b"\xff\xff\0\0")
@example(b"\xff" * 4000)
def test_any_bytes_decode_to_the_same_bounded_symbols(tables, stream):
    choices = cdf_tables.choose_tables(tf.linspace(-8.0, 8.0, 500)).numpy()
    theirs, ours = tf_symbols.Reader(tables[0], stream), runtime.Reader(tables[1], stream)
    decoded = ours.read(choices)
    assert np.array_equal(decoded, theirs.read(choices)) and ours.is_finished() == theirs.is_finished()
    assert np.abs(decoded).max() < 2 * LARGEST_SYMBOL


@pytest.mark.parametrize("shape", [0.25, 1.0, 1.75])
def test_a_shaped_distribution_is_whole_and_its_table_costs_its_entropy(shape):
    values = np.arange(-4000, 4001, dtype=np.float32)
    bits = distribution.bits(values, tf.constant(0.5), tf.constant(shape)).numpy()
    assert np.exp2(-bits).sum() == pytest.approx(1, abs=1e-4)
    odds = np.exp2(-np.float64(bits))
    drawn = np.random.default_rng(0).choice(len(values), 50_000, p=odds / odds.sum())
    choices = cdf_tables.choose_tables(tf.fill([len(drawn)], 0.5), None, tf.constant(shape)).numpy()
    stream = runtime.write(runtime.Tables(cdf_tables.make_tables(True)), [runtime.Batch(values[drawn], choices)])
    assert 8 * len(stream) == pytest.approx(bits[drawn].sum(), 0.002)
