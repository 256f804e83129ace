import numpy as np
import pytest
import tensorflow as tf

from tfrdc.legacy_keras import keras
from tfrdc.models import weights
from tfrdc.training.optimizer import Optimizer

RNG = np.random.default_rng(0)
INPUTS = np.float32(RNG.normal(size=(200, 12)) * np.geomspace(1, 0.01, 12) @ np.linalg.qr(RNG.normal(size=(12, 12)))[0])
TARGETS = INPUTS @ np.float32(RNG.normal(size=(12, 6)))


def make(rotate, decay=0.0):
    kernel = tf.Variable(tf.zeros((12, 6)))
    return kernel, Optimizer({"kernel": kernel}, [1.0], [decay], rotate)


def gradient(kernel):
    return tf.constant(INPUTS.T @ (INPUTS @ kernel.numpy() - TARGETS))


def descend(kernel, optimizer, steps):
    for _ in range(steps):
        optimizer.apply([gradient(kernel)], 0.1)
    return np.mean((INPUTS @ kernel.numpy() - TARGETS) ** 2)


@pytest.mark.parametrize("decay", [0.0, 0.5])
def test_without_rotation_it_is_adamw(decay):
    kernel, optimizer = make(rotate=False, decay=decay)
    descend(kernel, optimizer, 10)
    other, adam = tf.Variable(tf.zeros((12, 6))), keras.optimizers.AdamW(0.1, decay, epsilon=1e-9, jit_compile=False)
    for _ in range(10):
        adam.apply_gradients([(gradient(other), other)])
    assert np.allclose(kernel, other, atol=1e-4)


def test_rotation_helps_where_inputs_are_correlated():
    assert descend(*make(rotate=True), 100) < descend(*make(rotate=False), 100)


def test_xla_makes_the_same_updates():
    (kernel, optimizer), (other, compiled) = make(rotate=True, decay=0.5), make(rotate=True, decay=0.5)
    descend(kernel, optimizer, 12)
    other.assign(kernel)
    weights.from_arrays(compiled, weights.to_arrays(optimizer))
    compiled.use_xla(True)
    assert descend(other, compiled, 8) == pytest.approx(descend(kernel, optimizer, 8), rel=1e-3)
    assert np.allclose(kernel, other, atol=1e-4)


def test_its_saved_state_is_all_that_it_needs():
    (kernel, optimizer), (other, restored) = make(rotate=True), make(rotate=True)
    descend(kernel, optimizer, 12)
    other.assign(kernel)
    weights.from_arrays(restored, weights.to_arrays(optimizer))
    assert descend(kernel, optimizer, 15) == descend(other, restored, 15)


def test_after_forgetting_it_moves_as_a_new_one():
    (kernel, optimizer), (other, new) = make(rotate=False), make(rotate=False)
    optimizer.apply([gradient(kernel) * 1e4], 0.0)
    optimizer.forget()
    assert descend(kernel, optimizer, 10) == descend(other, new, 10)


def test_a_spectral_kernel_is_turned_by_its_inputs_and_outputs():
    """With one frequency, it is a plain matrix."""
    (kernel, optimizer), spectral = make(rotate=True), tf.Variable(tf.zeros((12, 6, 1, 1)))
    other = Optimizer({"kernel/real": spectral}, [1.0], [0.0], rotate=True)
    descend(kernel, optimizer, 12)
    for _ in range(12):
        other.apply([gradient(spectral[..., 0, 0])[..., None, None]], 0.1)
    assert np.allclose(spectral[..., 0, 0], kernel, atol=1e-4)


def test_each_of_a_spectral_kernels_values_follows_its_own_gradient():
    spectral, slope = tf.Variable(tf.zeros((4, 3, 5, 2))), np.float32(RNG.normal(size=(4, 3, 5, 2)))
    Optimizer({"kernel/imag": spectral}, [1.0], [0.0], rotate=True).apply([tf.constant(slope)], 0.1)
    assert np.allclose(spectral, -0.1 * np.sign(slope), atol=1e-4)
