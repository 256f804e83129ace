import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given
from hypothesis import strategies as st

from tfrdc.models.compact import entropy, symbols


@pytest.fixture(scope="module")
def tables():
    made = symbols.make_tables()
    return made["cdf"], made["escapes"]


VALUES = st.integers(-40, 40) | st.integers(-symbols.LARGEST_SYMBOL, symbols.LARGEST_SYMBOL)


@given(st.lists(st.lists(st.tuples(VALUES, st.floats(-12, 12, width=32)), max_size=20), max_size=3))
@example([[(symbols.LARGEST_SYMBOL, -8), (-symbols.LARGEST_SYMBOL, -8)]])
def test_outliers_come_back_exactly(tables, batches):
    batches = [np.float32(batch).reshape(-1, 2).T for batch in batches]
    writer = symbols.Writer(*tables)
    for values, log_scales in batches:
        writer.write(tf.constant(values), tf.constant(log_scales))
    reader = symbols.Reader(*tables, writer.finish())
    for values, log_scales in batches:
        assert np.array_equal(reader.read(tf.constant(log_scales)), values)
    assert reader.finish()


def test_the_size_is_the_entropy(tables):
    rng = np.random.default_rng(0)
    log_scales = np.float32(rng.uniform(-7, 6, 100_000))
    values = np.float32(np.rint(rng.logistic(0, entropy.SMALLEST_SCALE + 2**log_scales)))
    writer = symbols.Writer(*tables)
    writer.write(tf.constant(values), tf.constant(log_scales))
    assert 8 * len(writer.finish().numpy()) == pytest.approx(np.sum(entropy.logistic_bits(values, log_scales)), 0.002)


@given(st.binary(max_size=40))
@example(b"\xff\xff\0\0")
@example(b"\xff" * 4000)
def test_any_bytes_decode_to_bounded_symbols(tables, stream):
    decoded = symbols.Reader(*tables, tf.constant(stream)).read(tf.linspace(-8.0, 8.0, 500))
    assert decoded.shape == [500] and np.abs(decoded).max() < 2 * symbols.LARGEST_SYMBOL
