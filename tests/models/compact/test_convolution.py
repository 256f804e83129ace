import numpy as np
import pytest
import tensorflow as tf

from tfrdc.models.compact import winograd


@pytest.mark.parametrize("shape", [(1, 1, 1, 5), (3, 8, 12, 5), (2, 7, 10, 5)])
def test_winograd_gives_the_values_and_gradients_of_a_plain_convolution(shape):
    rng = np.random.default_rng(0)
    x, kernel, upstream = (
        tf.constant(rng.normal(size=size), tf.float32) for size in (shape, (3, 3, 5, 4), (*shape[:3], 4))
    )

    def results(convolve):
        with tf.GradientTape() as tape:
            tape.watch([x, kernel])
            y = convolve(x, kernel)
        return [y, *tape.gradient(y, [x, kernel], upstream)]

    plain = results(lambda *inputs: tf.nn.conv2d(*inputs, 1, "SAME"))
    for found, expected in zip(results(winograd.correlate), plain):
        np.testing.assert_allclose(found, expected, atol=1e-3)
