"""A baseline as a Keras model for `compile` and `fit`."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tensorflow as tf

from tfrdc import errors
from tfrdc.codec.codec import Codec
from tfrdc.engine import BLOCK
from tfrdc.legacy_keras import keras
from tfrdc.models import base
from tfrdc.models.baselines.baseline import Baseline
from tfrdc.models.distortions import squared
from tfrdc.research.keras_coding import Coding
from tfrdc.research.losses import RateDistortionLoss, TargetRateLoss
from tfrdc.storage import model_folder

_USUAL_LMBDA = 0.01
# Under this key, the traced step hands its caller what must be done in Python. It never reaches the logs.
_AFTER_STEP = "after_step"


class _LossState(tf.train.experimental.PythonState):
    """Puts the loss's state into TensorFlow's checkpoints, so that `save_weights` and `BackupAndRestore` keep it."""

    def __init__(self, loss: TargetRateLoss) -> None:
        self._loss = loss

    def serialize(self) -> str:
        return json.dumps(self._loss.state_dict())

    def deserialize(self, string_value: str) -> None:
        """A loss with another objective or target is for fine-tuning the weights, and starts afresh."""
        state = json.loads(string_value)
        if (state["objective"], state["target_rate"]) == (self._loss.objective, self._loss.target_rate):
            self._loss.load_state_dict(state)


def _as_batch(images: Any) -> tf.Tensor:
    images = tf.convert_to_tensor(images)
    if not images.shape.is_compatible_with([None, None, None, 3]):
        raise errors.Error(f"expected a batch of RGB images, [batch, height, width, 3], not the shape {images.shape}")
    return tf.ensure_shape(tf.cast(images, tf.float32), [None, None, None, 3])


class Autoencoder(keras.Model):
    """What `research.build` returns.

    Attributes:
        network: The baseline, with its `analysis`, `bottleneck` and `synthesis`.
        loss: What `compile` was given.
    """

    def __init__(self, network: Baseline) -> None:
        super().__init__(name="autoencoder")
        self.network, self.built = network, True
        self.loss: Any = None
        self.distribute_reduction_method = "first"  # Every replica returns the whole batch's figures.
        self._coding, self._has_checked_scale = Coding(network), False

    def call(self, images: tf.Tensor, training: bool = False) -> base.Estimate:
        """Returns each image's `reconstruction`, `noisy_rate` and `rounded_rate`, without range coding.

        Args:
            images: [batch, height, width, 3], on the 0-255 scale, of any size.
            training: Whether the reconstruction is of the noisy latent, and not of the rounded one.
        """
        rounds = getattr(self.loss, "straight_through", False)
        images = _as_batch(images)
        height, width = tf.shape(images)[1], tf.shape(images)[2]
        whole = images
        for axis, length in ((1, height), (2, width)):
            if images.shape[axis] is None or images.shape[axis] % BLOCK:  # Repeat the last pixels up to a whole block.
                whole = tf.gather(whole, tf.minimum(tf.range(length + -length % BLOCK), length - 1), axis=axis)
        latent = self.network.analyse(whole, training)
        noisy, rounded = self.network.bottleneck(latent)
        decoded = self.network.synthesise((noisy if training and not rounds else rounded).values, None, training)
        pixels = tf.cast(height * width, tf.float32)
        return base.Estimate(decoded[:, :height, :width], noisy.bits / pixels, rounded.bits / pixels)

    def compile(self, optimizer: Any = "adam", loss: Any = None, **options: Any) -> None:
        """As Keras's, but for the loss.

        Args:
            optimizer: A Keras optimizer or its name.
            loss: A `TargetRateLoss`, a `RateDistortionLoss`, or any function of each image's distortion and rate that
                gives a scalar. If it has an `update`, that is called after each step.
            **options: `jit_compile` and `run_eagerly`.
        """
        if not callable(loss) or isinstance(loss, (type, keras.losses.Loss)):
            raise errors.Error(
                "compile needs a loss of distortion and rate, such as loss=research.TargetRateLoss(0.5, steps=10_000)"
            )
        if unknown := options.keys() - {"jit_compile", "run_eagerly"}:
            raise errors.Error(f"this model's compile takes no {min(unknown)}")
        super().compile(optimizer, **options)
        self.loss, names = loss, ["loss", "bpp", "noisy_bpp", "psnr"]
        self.loss_state = _LossState(loss) if isinstance(loss, TargetRateLoss) else None
        with self.distribute_strategy.scope():
            self._means = [keras.metrics.Mean(name) for name in names + ["rate_param", "beta"] * bool(self.loss_state)]

    @property
    def metrics(self) -> list[Any]:
        return [] if self.loss is None else list(self._means)

    def _figures(self, images: tf.Tensor, training: bool) -> dict[str, tf.Tensor]:
        """The batch's loss, and each image's other figures."""
        estimate = self(images, training=training)
        rate = estimate.rounded_rate if getattr(self.loss, "straight_through", False) else estimate.noisy_rate
        loss = self.loss(squared.squared_error(images, estimate.reconstruction), rate) + sum(self.losses)
        error = squared.squared_error(images, tf.round(tf.clip_by_value(estimate.reconstruction, 0, 255)))
        psnr = 10 * tf.math.log(255**2 / tf.maximum(error, 1e-5)) / tf.math.log(10.0)
        figures = {"loss": loss, "bpp": estimate.rounded_rate, "noisy_bpp": estimate.noisy_rate, "psnr": psnr}
        return {**figures, "rate_param": self.loss.parameter, "beta": self.loss.beta} if self.loss_state else figures

    def _logs(self, figures: dict[str, tf.Tensor]) -> dict[str, tf.Tensor]:
        """Every image counts the same, also in a last, smaller batch."""
        for mean in self._means:
            mean.update_state(figures[mean.name] * tf.ones_like(figures["bpp"]))
        return {mean.name: mean.result() for mean in self._means}

    def train_step(self, data: Any) -> dict[str, Any]:
        images, replica = _as_batch(keras.utils.unpack_x_y_sample_weight(data)[0]), tf.distribute.get_replica_context()
        count = tf.cast(tf.shape(images)[0], tf.float32)
        share = count / replica.all_reduce("SUM", count)  # The optimizer sums the replicas' gradients.
        with tf.GradientTape() as tape:
            figures = self._figures(images, training=True)
            loss = figures["loss"] * share
        self.optimizer.minimize(loss, self.trainable_variables, tape=tape)
        each_image = tf.stack([figures["noisy_bpp"], figures["bpp"], tf.reduce_max(images, (1, 2, 3))], 1)
        if replica.num_replicas_in_sync > 1:
            each_image = replica.all_gather(each_image, 0)
        return {**self._logs(figures), _AFTER_STEP: each_image}

    def test_step(self, data: Any) -> dict[str, tf.Tensor]:
        return self._logs(self._figures(_as_batch(keras.utils.unpack_x_y_sample_weight(data)[0]), training=False))

    def make_train_function(self, force: bool = False) -> Callable[..., Any]:
        """Updates the loss after the traced step, in Python, where XLA, replicas and the search are no obstacle."""
        if self.train_function is not None and not force:
            return self.train_function
        traced = super().make_train_function(force)

        def step_and_update(iterator: Any) -> dict[str, tf.Tensor]:
            logs = dict(traced(iterator))
            noisy_rate, rounded_rate, brightest = logs.pop(_AFTER_STEP).numpy().T
            if not self._has_checked_scale and 0 < brightest.max() <= 1:
                raise errors.Error("the images' values are all from 0 to 1, and this model takes the 0-255 scale")
            self._has_checked_scale, self._coding.loaded_purpose = True, None
            if hasattr(self.loss, "update"):
                self.loss.update(noisy_rate, rounded_rate)
            return logs

        self.train_function: Any = step_and_update
        return step_and_update

    def start_as_pca(self, patches: Any, lmbda: float = _USUAL_LMBDA) -> None:
        """Gives a new model the weights of block PCA, with which it codes tolerably before its first step.

        Args:
            patches: A batch of a hundred or so, on the 0-255 scale. Their sides must be multiples of 16.
            lmbda: Sets the quantization step to suit this trade-off. 0.01 gives photos about 0.5 bpp.
        """
        patches = _as_batch(patches)
        if patches.shape[1] % BLOCK or patches.shape[2] % BLOCK:
            raise errors.Error(f"the patches' sides must be multiples of {BLOCK}, not {tuple(patches.shape[1:3])}")
        self.network.start_as_pca(patches, lmbda)

    def _purpose(self) -> model_folder.Purpose:
        if isinstance(self.loss, TargetRateLoss):
            return model_folder.Purpose(target_rate=self.loss.target_rate)
        return model_folder.Purpose(
            lmbda=self.loss.lmbda if isinstance(self.loss, RateDistortionLoss) else _USUAL_LMBDA
        )

    def as_codec(self) -> Codec:
        """What `tfrdc.load_model` returns for it: a codec for the weights as they are now."""
        return self._coding.codec(self._purpose())

    def save(self, filepath: str | os.PathLike[str], overwrite: bool = True, options: None = None) -> None:
        """Writes a model folder, which `--model` takes unless the model has layers of your own.

        Args:
            filepath: The folder. If it holds this model's earlier weights, it keeps those too.
            overwrite: Whether the folder may exist.
            options: Keras's `ModelCheckpoint` passes it. It has no effect.
        """
        if not overwrite and os.path.exists(filepath):
            raise errors.Error(f"{filepath}: it exists")
        self._coding.save(Path(filepath), self._purpose())

    def load_weights(self, filepath: str | os.PathLike[str], **options: Any) -> Any:
        """Reads the weights of a model folder, or else what Keras's `save_weights` wrote.

        Args:
            filepath: A folder that `save` or `tfrdc_train` wrote for a model that was built in the same way.
            **options: Keras's, for its own files.
        """
        if os.path.isdir(filepath) or not (os.path.exists(filepath) or os.path.exists(f"{filepath}.index")):
            return self._coding.load(Path(filepath))
        self._coding.loaded_purpose = None
        return super().load_weights(filepath, **options)
