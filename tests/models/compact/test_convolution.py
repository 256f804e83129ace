import numpy as np
import pytest
import tensorflow as tf

from tfrdc.models.compact import winograd


@pytest.mark.parametrize(
    ("shape", "size", "padding"),
    [
        *((shape, 3, "SAME") for shape in [(1, 1, 1, 5), (3, 6, 12, 5), (2, 7, 10, 5)]),
        *((shape, 2, "VALID") for shape in [(1, 2, 2, 5), (3, 6, 11, 5), (2, 7, 10, 5)]),
    ],
)
def test_winograd_gives_the_values_and_gradients_of_a_plain_convolution(shape, size, padding):
    rng = np.random.default_rng(0)
    x, kernel = (tf.constant(rng.normal(size=each), tf.float32) for each in (shape, (size, size, 5, 4)))
    upstream = tf.constant(rng.normal(size=tf.nn.conv2d(x, kernel, 1, padding).shape), tf.float32)

    def results(convolve):
        with tf.GradientTape() as tape:
            tape.watch([x, kernel])
            y = convolve()
        return [y, *tape.gradient(y, [x, kernel], upstream)]

    plain = results(lambda: tf.nn.conv2d(x, kernel, 1, padding))
    for found, expected in zip(results(lambda: winograd.correlate(x, kernel, int(padding == "SAME"))), plain):
        np.testing.assert_allclose(found, expected, atol=1e-3)
