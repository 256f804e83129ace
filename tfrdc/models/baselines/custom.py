"""A baseline with its user's own analysis or synthesis."""

from __future__ import annotations

import tensorflow as tf

from tfrdc import errors
from tfrdc.engine import BLOCK
from tfrdc.models.baselines.baseline import Baseline
from tfrdc.storage import model_folder

# Sizes of a latent, in blocks. Coding runs a transform on windows of any size, and a single block is the smallest.
_TRIED_SIZES = ((2, 3), (1, 1))


class _UsersLayer(tf.keras.layers.Layer):
    """Names a layer's variables by their position.

    `weights.named_variables` follows attributes, and a `Sequential` or functional model holds its layers in none.
    """

    def __init__(self, layer: tf.keras.layers.Layer) -> None:
        super().__init__()
        # The order of `layer.weights` would change when a part is frozen.
        own = {variable.ref() for variable in layer.weights}
        parts = tf.train.TrackableView(layer).descendants()
        self.by_position = [part for part in parts if isinstance(part, tf.Variable) and part.ref() in own]
        self.layer = layer

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.layer(x, training=training)


def _output_channels(name: str, layer: object, channels: int, scales: tuple[int, int]) -> int:
    """Runs a transform, which also builds it. `scales` are a block's side in its input and in its output."""
    if not isinstance(layer, tf.keras.layers.Layer):
        raise errors.Error(f"{name} must be a Keras layer or model, not {type(layer).__name__}")
    for size in _TRIED_SIZES:
        given, wanted = ((1, size[0] * scale, size[1] * scale) for scale in scales)
        try:
            shape = tuple(layer(tf.zeros([*given, channels]), training=False).shape)
        except (ValueError, tf.errors.InvalidArgumentError) as error:
            raise errors.Error(
                f"{name} must take inputs of any size, such as {(*given, channels)}: {errors.cause(error)}"
            ) from error
        if shape[:-1] != wanted:
            raise errors.Error(
                f"{name} must resize by a factor of {BLOCK}, but for the shape {(*given, channels)} it gave {shape}"
            )
    return shape[-1]


def latent_depth(analysis: object) -> int:
    """The channels that an analysis gives."""
    return _output_channels("analysis", analysis, 3, (BLOCK, 1))


class Custom(Baseline):
    """Has a baseline's entropy model, and its transforms where the user gives none.

    Its folder holds the weights and no code, so only the program that made the layers can load it.
    """

    architecture = model_folder.CUSTOM
    reach = 8  # Beyond `residual`'s. Layers that see further still code, but their tiles may show seams.

    def __init__(self, baseline: Baseline, analysis: object, synthesis: object) -> None:
        super().__init__(**baseline.config)
        if analysis is not None and (depth := latent_depth(analysis)) != self.latent_channels:
            raise errors.Error(f"analysis gives {depth} channels, and latent_depth is {self.latent_channels}")
        if synthesis is not None:
            channels = _output_channels("synthesis", synthesis, self.latent_channels, (1, BLOCK))
            if channels != 3:
                raise errors.Error(f"synthesis must give 3 channels, not {channels}")
        self.analysis = baseline.analysis if analysis is None else _UsersLayer(analysis)
        self.synthesis = baseline.synthesis if synthesis is None else _UsersLayer(synthesis)
        self.bottleneck = baseline.bottleneck

    def start_as_pca(self, patches: tf.Tensor, lmbda: float) -> None:
        raise errors.Error("start_as_pca sets the weights of tfrdc's own transforms, and this model has others")
