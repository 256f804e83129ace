"""Writes the mean of a run's checkpoints as a model folder: python restart/average.py OUT CHECKPOINT...

At a constant learning rate the weights are noisy. Their mean shows about what a falling rate would give.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from tfrdc.models import weights
from tfrdc.storage import archives
from tfrdc.storage.model_folder import Purpose
from tfrdc.tensorflow_backend import keras_folder


def main() -> None:
    """Writes the folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("checkpoints", type=Path, nargs="+", help="copies of the checkpoint.npz of a compact2 run")
    options = parser.parse_args()
    stored = [archives.under("model/", archives.read_arrays(path)) for path in options.checkpoints]
    model = keras_folder.new_model("compact2")
    weights.from_arrays(model, {name: np.mean([arrays[name] for arrays in stored], 0) for name in stored[0]})
    options.out.mkdir(parents=True, exist_ok=True)
    keras_folder.save(options.out, model, Purpose(distortion="perceptual"))


if __name__ == "__main__":
    main()
