"""What has no translation is refused by name, and never translated wrongly."""

import numpy as np
import onnxruntime
import pytest
import tensorflow as tf

import tfrdc
from tfrdc.onnx_export import onnx_graphs

X = np.float32(np.random.default_rng(0).normal(size=(1, 6, 8, 2)))
KERNEL = np.float32(np.random.default_rng(1).normal(size=(3, 5, 2, 2)))


def exported(function):
    return onnx_graphs.convert_function(lambda x: {"y": function(x)}, {}, onnx_graphs.image_spec("x", 2))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (tf.math.erf, "the op Erf"),
        (lambda x: tf.nn.conv2d(x, KERNEL, 1, "SAME", dilations=2), "Conv2D with dilations"),
        (lambda x: tf.nn.conv2d(x, KERNEL, 1, [[0, 0], [2, 0], [1, 3], [0, 0]]), "Conv2D with explicit_paddings"),
        (lambda x: tf.nn.conv2d(x, KERNEL[:, :, :1], 1, "SAME"), "Conv2D with groups"),
        (lambda x: tf.nn.max_pool2d(x, 3, 2, "SAME"), "MaxPool with strides"),
        (lambda x: tf.matmul(x, x, adjoint_b=True), "BatchMatMulV2 with adj_y"),
        (lambda x: x[:, ::2], "StridedSlice with a step"),
        (lambda x: x[..., :1], "StridedSlice with ellipsis_mask"),
        (lambda x: x // 2, "FloorDiv with floats"),
        (lambda x: tf.reduce_sum(x, tf.shape(x)[1] % 2), "Sum with an argument that is not a constant"),
    ],
)
def test_it_is_refused_by_name(function, words):
    with pytest.raises(tfrdc.Error, match=words):
        exported(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: tf.nn.conv2d(x, KERNEL, 1, "SAME"),
        lambda x: tf.nn.conv2d(x, KERNEL, [1, 2, 1, 1], "SAME"),
        lambda x: tf.nn.max_pool2d(x, [1, 3], 1, "SAME"),
    ],
)
def test_a_window_that_is_not_square_is_translated(function):
    [found] = onnxruntime.InferenceSession(exported(function).onnx).run(None, {"x": X})
    np.testing.assert_allclose(found, function(X), atol=1e-5)
