"""Reorders a compact2 model's latent so that the mean colour is coded first: python benchmarks/colours_first.py IN OUT

Channels start in order of variance, which puts green against magenta after the first group of four. A file that is cut
short then shows grass as brown. This swaps that channel with one of the first group that carries no colour. The
transforms compute what they did, but the context model must learn the new order, so OUT is only a start for training.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc.models import base, weights
from tfrdc.storage.model_folder import Purpose
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.zoo import bundled

_FIRST_GROUP, _CANDIDATES = 4, 16
# The axis along which each of these arrays has the latent's channels.
_AXES = {
    "analysis/resamplers/2/lapped/kernel": 3,
    "analysis/resamplers/2/within/kernel": 3,
    "synthesis/resamplers/2/lapped/kernel": 2,
    "synthesis/resamplers/2/within/kernel": 2,
    "entropy/gain/kernel": 3,
    "entropy/gain/bias": 0,
    "entropy/hyper_analysis/0/kernel": 2,
    "spread": 0,
}


def colour_channels(model: base.Model) -> list[int]:
    """The three channels that move the picture's mean colour most."""
    units = np.eye(_CANDIDATES + 1, model.decoded_channels, -1, np.float32)  # The first is all zero.
    latents = tf.tile(units[:, None, None], [1, 4, 4, 1])
    means = np.mean(model.synthesise(latents, tf.fill([len(units)], -7.0)), (1, 2))
    return np.argsort(np.abs(means[1:] - means[0]).sum(1))[-3:].tolist()


def main() -> None:
    """Writes the reordered model."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a model folder, or a bundled model's name")
    parser.add_argument("out", type=Path, help="the new folder")
    options = parser.parse_args()
    model, _ = keras_folder.load_plain(bundled.folder_for(options.model))
    arrays, colours = weights.to_arrays(model), colour_channels(model)
    free = [channel for channel in reversed(range(_FIRST_GROUP)) if channel not in colours]
    for pair in zip((channel for channel in colours if channel >= _FIRST_GROUP), free):
        print("Swapping the channels {} and {}.".format(*pair))
        for name, axis in _AXES.items():
            channels = np.moveaxis(arrays[name], axis, 0)
            channels[list(pair)] = channels[list(reversed(pair))]
    weights.from_arrays(model, arrays)
    options.out.mkdir(parents=True)
    keras_folder.save(options.out, model, Purpose(distortion="perceptual"))


if __name__ == "__main__":
    main()
