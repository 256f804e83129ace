"""The quickest model to train that this TensorFlow can run, so that the same tests run on each."""

from tests import support

if support.HAS_TFC:
    MODEL = {"architecture": "bls2017", "num_filters": 4}
else:
    MODEL = {"init_from": "compact-v1", "trainable": "rate_head"}  # A new compact model would have to be exported.
FLAGS = " ".join(f"--{name}={value}" for name, value in MODEL.items())
