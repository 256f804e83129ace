"""Released `compact` models were trained with tensorflow-compression's GDN, bounds and tables."""

import numpy as np
import pytest
import tensorflow as tf

from tfrdc.models.compact import gdn, gradients
from tfrdc.models.compact.entropy import cdf_tables
from tfrdc.storage import archives, model_folder
from tfrdc.stream import symbols
from tfrdc.zoo import bundled


def value_and_gradients(function, *inputs):
    with tf.GradientTape() as tape:
        tape.watch(inputs)
        value = function(inputs[0])
    return [value, *tape.gradient(value, inputs, tf.random.stateless_normal(value.shape, (1, 2)))]


@pytest.mark.parametrize("name", ["lower_bound", "upper_bound"])
def test_a_bound_is_tfcs(name):
    tfc, x = pytest.importorskip("tensorflow_compression"), tf.range(300.0) % 3
    ours, theirs = (value_and_gradients(lambda x, m=m: getattr(m, name)(x, 1.0), x) for m in (gradients, tfc))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("inverse", [False, True])
def test_gdn_is_tfcs(inverse):
    tfc, x = pytest.importorskip("tensorflow_compression"), tf.random.stateless_normal((2, 3, 4, 5), (0, 0))
    layers = gdn.GDN(5, inverse), tfc.GDN(inverse, beta_parameter=np.ones(5, np.float32))
    layers[1].build(x.shape)
    results = []
    for layer in layers:
        layer.gamma_parameter.variable.assign(tf.random.stateless_uniform((5, 5), (3, 4), -0.2, 0.3))
        results.append(value_and_gradients(layer, x, layer.gamma_parameter.variable))
    for ours, theirs in zip(*results):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize(("name", "with_shapes"), [("compact-v1", False), ("compact-v2", True)])
def test_the_tables_code_as_well_as_the_released_ones(name, with_shapes):
    released = archives.under(model_folder.TABLES, model_folder.read(bundled.model(name)).arrays)
    made = cdf_tables.make_tables(with_shapes)
    np.testing.assert_array_equal(made["escapes"], released["escapes"])
    for pair in zip(symbols.split_tables(made), symbols.split_tables(released)):
        ours, theirs = (np.diff(cdf) / 2**16 for cdf in pair)
        assert np.sum(theirs * np.log2(theirs / ours)) < 1e-3
