import numpy as np

from tests import support
from tfrdc.models import weights
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.zoo import bundled


def test_a_grown_model_codes_as_its_parent_does():
    parent, grown = keras_folder.load_plain(bundled.model("compact-v2"))[0], keras_folder.new_model("compact3")
    grown.grow_from(parent)
    assert weights.named_variables(grown).keys() > weights.named_variables(parent).keys()
    images, log_lmbda = np.float32(support.photo(48, 64)[None]), np.float32([-6])
    old, new = (model.estimate(model.analyse(images), log_lmbda) for model in (parent, grown))
    np.testing.assert_allclose(new.rounded_rate, old.rounded_rate, rtol=1e-5)
    np.testing.assert_allclose(new.reconstruction, old.reconstruction, atol=1e-3)
