"""The quickest model to train that this TensorFlow can run, so that the same tests run on each."""

import importlib.util

if importlib.util.find_spec("tensorflow_compression"):
    MODEL = {"architecture": "bls2017", "num_filters": 4}
else:
    MODEL = {"architecture": "compact", "num_filters": 32}
FLAGS = " ".join(f"--{name}={value}" for name, value in MODEL.items())
