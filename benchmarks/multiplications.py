"""Counts the multiplications of each `compact` architecture's convolutions and matrix products, for each pixel."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any
from unittest import mock

import tensorflow as tf

from tfrdc.tensorflow_backend import keras_folder
from tfrdc.zoo.architectures import ARCHITECTURES

_HEIGHT, _WIDTH, _PROBES = 512, 768, 2


def _count(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The thousands for each pixel, and what the function returned."""
    total = 0

    def counting(product: Callable[..., tf.Tensor]) -> Callable[..., tf.Tensor]:
        def counted(x: tf.Tensor, kernel: tf.Tensor, *rest: Any) -> tf.Tensor:
            nonlocal total
            result = product(x, kernel, *rest)
            total += math.prod(result.shape) * math.prod(kernel.shape[:-1])
            return result

        return counted

    with (
        mock.patch("tensorflow.matmul", counting(tf.matmul)),
        mock.patch("tensorflow.nn.conv2d", counting(tf.nn.conv2d)),
    ):
        returned = function(*arguments)
    return total / (1000 * _HEIGHT * _WIDTH), returned


def main() -> None:
    """Prints a line for each architecture."""
    log_lmbda = tf.constant([-7.0])
    for name in (name for name, kind in ARCHITECTURES.items() if kind.all_rates):
        model = keras_folder.new_model(name)
        coder = model.make_coder(model.make_tables())
        analysis, latent = _count(model.analyse, tf.zeros([1, _HEIGHT, _WIDTH, 3]))
        probe, stream = _count(coder.encode, latent, log_lmbda)
        entropy, (decoded, _) = _count(coder.decode, stream, tf.shape(latent)[1:3], log_lmbda)
        synthesis, _ = _count(model.synthesise, decoded, log_lmbda)
        print(
            f"{name}: {analysis + _PROBES * probe:.1f} thousand to encode ({analysis:.1f} and {_PROBES} probes of "
            f"{probe:.1f}), {entropy + synthesis:.1f} to decode (entropy model {entropy:.1f}, "
            f"synthesis {synthesis:.1f})"
        )


if __name__ == "__main__":
    main()
