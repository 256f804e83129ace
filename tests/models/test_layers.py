import numpy as np
import pytest
import tensorflow_compression as tfc

from tfrdc.models import layers


@pytest.mark.parametrize("size", [3, 5, 9])
def test_the_kernel_is_tfcs_for_any_coefficients(size):
    first = np.zeros((size, size, 2, 3), np.float32)
    ours, theirs = layers.RDFTParameter(first), tfc.RDFTParameter(first)
    values = list(np.random.default_rng(0).normal(size=(2, *ours.real.shape)))
    ours.set_weights(values)
    theirs.set_weights(values)
    assert np.allclose(ours(), theirs(), atol=1e-5)
