import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

from tfrdc.models.compact.entropy import context_model, exact
from tfrdc.models.compact.entropy.context_v1 import EntropyV1
from tfrdc.models.compact.entropy.context_v2 import EntropyV2
from tfrdc.stream.exact_weights import round_weights


@given(st.integers(0, 1000), st.integers(-20, 10), st.sampled_from([1, 3]))
def test_no_input_can_overflow_float32(seed, exponent, size):
    rng = np.random.default_rng(seed)
    kernel, bias = (np.float16(rng.normal(size=shape) * 2.0**exponent) for shape in ((size, size, 48, 5), 5))
    rounded, rounded_bias = round_weights(kernel, bias, 16)
    # The worst input has the largest values that are not multiples of two, with each weight's sign.
    terms = np.abs(np.float64(rounded)).reshape(-1, 5) * (16 - 1 / exact.UNIT)
    terms = np.vstack([terms, np.abs(rounded_bias)])
    assert np.array_equal(np.cumsum(np.float32(rng.permutation(terms)), 0)[-1], terms.sum(0))
    assert np.abs(rounded / exact.UNIT - kernel).max() <= max(0.05 * np.abs(kernel).max(), 2**-21)


@pytest.mark.parametrize("log_lmbda", [-18.0, -7.3701171875, 6.0])
@pytest.mark.parametrize("kind", [EntropyV1, EntropyV2])
def test_every_layer_is_fed_whole_units_within_its_bound(kind, log_lmbda):
    """The proof in `round_weights` rests on this, whatever the symbols are."""
    model, fed = kind(448), set()
    layers = [layer for layer in model.submodules if isinstance(layer, context_model.BoundedConv)]
    for layer in layers:
        layer.kernel.assign(np.float16(np.random.default_rng(1).normal(0, 0.2, layer.kernel.shape)).astype(np.float32))

    class Watched(exact.ExactArithmetic):
        def apply(self, layer, x):
            assert np.abs(x).max() <= layer.bound and not np.any(x.numpy() * exact.UNIT % 1)
            fed.add(id(layer))
            return super().apply(layer, x)

    def nonsense(shape):
        return tf.constant(np.rint(rng.normal(size=shape) * 10 ** rng.uniform(-1, 5, shape)), tf.float32)

    def code(step, prediction):
        return context_model.masked(nonsense(prediction.log_scale.shape), prediction)

    rng, arithmetic = np.random.default_rng(0), Watched(layers, exact.make_tables())
    quality = model.quality(arithmetic, tf.constant([log_lmbda]))
    model.run_steps(arithmetic, tf.constant([3, 6]), quality, code)
    assert len(fed) == len(layers)


@pytest.mark.parametrize("bound", [context_model.ACTIVATION_LIMIT, context_model.VALUE_LIMIT])
def test_a_layer_gives_the_rounded_true_sum(bound):
    """Large inputs that nearly cancel show any bit that a partial sum has lost."""
    rng, layer = np.random.default_rng(0), context_model.BoundedConv(bound, 400, 50)
    half = np.float16(rng.uniform(0, 0.1, (1, 1, 200, 50)))
    layer.kernel.assign(np.float32(np.concatenate([half, -half], 2)))
    layer.bias.assign(np.float16(rng.normal(size=50)).astype(np.float32))
    x = bound - rng.integers(0, 200, (1, 30, 30, 400)) / exact.UNIT
    kernel, bias = round_weights(layer.kernel.numpy(), layer.bias.numpy(), context_model.ACTIVATION_LIMIT)
    found = exact.ExactArithmetic([layer], exact.make_tables()).apply(layer, tf.constant(x, tf.float32))
    assert np.array_equal(found.numpy() * exact.UNIT, np.rint(x @ kernel[0, 0] + bias))
