"""The quickest model to train that this TensorFlow can run, so that the same tests run on each."""

from tests import support

if support.HAS_TFC:
    MODEL = {"architecture": "bls2017", "num_filters": 4}
else:
    MODEL = {"architecture": "compact", "num_filters": 32}
FLAGS = " ".join(f"--{name}={value}" for name, value in MODEL.items())
