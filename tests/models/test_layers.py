import numpy as np
import pytest
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.models.baselines import layers

FEATURES = tf.constant(np.random.default_rng(0).normal(size=(2, 12, 16, 3)), tf.float32)


@pytest.mark.parametrize("size", [3, 5, 9])
def test_the_kernel_is_tfcs_for_any_coefficients(size):
    first = np.zeros((size, size, 2, 3), np.float32)
    ours, theirs = layers.RDFTParameter(first), tfc.RDFTParameter(first)
    values = list(np.random.default_rng(0).normal(size=(2, *ours.real.shape)))
    ours.set_weights(values)
    theirs.set_weights(values)
    assert np.allclose(ours(), theirs(), atol=1e-5)


@pytest.mark.parametrize("size", [5, 9])
@pytest.mark.parametrize("stride", [2, 4])
@pytest.mark.parametrize("make", [layers.down, layers.up])
def test_the_convolution_of_training_is_tfcs(make, stride, size):
    layer = make(4, size, stride)  # Its bias starts at zero.
    expected = layer(FEATURES)
    assert np.allclose(layer.convolve_unpadded(FEATURES, layer.kernel), expected, atol=1e-5)
    # On a CPU that has bfloat16, this keeps eight bits of each value.
    assert np.allclose(layer(FEATURES, training=True), expected, atol=0.02 * np.abs(expected).max())


@pytest.mark.parametrize("inverse", [False, True])
def test_gdn_is_the_same_in_training(inverse):
    layer = layers.GDN(2, 0.5, inverse=inverse)
    assert np.allclose(layer(FEATURES, training=True), layer(FEATURES), atol=1e-5)
