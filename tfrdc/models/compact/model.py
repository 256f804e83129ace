"""The architecture `compact`, behind the model interface."""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.models import base
from tfrdc.models.compact import rate_head, transforms
from tfrdc.models.compact.convolution import Conv
from tfrdc.models.compact.entropy import cdf_tables, coder, context_model, exact
from tfrdc.models.compact.entropy.context_v1 import EntropyV1
from tfrdc.storage.archives import Arrays

_FEWEST_CHANNELS, _MOST_CHANNELS = 32, 640


class Compact(base.VariableRateModel):
    """A variable-rate autoencoder with a hyperprior and a context model. It is this project's own design.

    It builds on the GDN transforms and the hyperprior of Ballé et al., "Variational image compression with a scale
    hyperprior" (2018), the channel groups of Minnen and Singh, "Channel-wise autoregressive entropy models for learned
    image compression" (2020), and the uneven groups and checkerboards of He et al., "ELIC" (2022). docs/design.md has
    diagrams.

    `num_filters` is the number of latent channels, for the 768 samples of a 16×16 block. It caps the quality.
    """

    architecture = "compact"
    stored_dtype = "float16"
    reach = 5
    summary_shape = rate_head.SUMMARY_SHAPE
    _has_shapes = False

    def __init__(self, num_filters: int = 448) -> None:
        if not _FEWEST_CHANNELS <= num_filters <= _MOST_CHANNELS:
            raise errors.Error(f"compact takes {_FEWEST_CHANNELS} to {_MOST_CHANNELS} filters, not {num_filters}")
        super().__init__(num_filters=num_filters)
        self.analysis, self.synthesis, self.entropy = self._parts(num_filters)
        self.spread = tf.Variable(np.ones(num_filters, np.float32), trainable=False, name="spread")
        self.rate_head = rate_head.RateHead()

    def _parts(self, channels: int) -> tuple[transforms.Analysis, transforms.Synthesis, context_model.EntropyModel]:
        layout = transforms.stages(channels)
        return transforms.Analysis(layout), transforms.Synthesis(layout), EntropyV1(channels)

    def _randomise(self) -> None:
        for layer in self.submodules:
            if isinstance(layer, Conv):
                layer.randomise()

    def start_as_pca(self, patches: tf.Tensor, lmbda: float) -> None:
        self._randomise()
        last = transforms.start_as_pca(self.analysis, self.synthesis, patches / 255 - 0.5, self.spread.shape[0])
        # A typical magnitude that a few large values do not dominate.
        spread = np.mean(np.log1p(np.abs(last.coefficients) * 100), (0, 1, 2)) ** 2 / 100 + 3e-3
        self.spread.assign(np.float32(spread * last.scale))
        self.entropy.start(spread)

    def learning_rate_shares(self) -> list[tuple[tf.Module, float]]:
        """The picture flows through these layers, and their noise caps the quality at high rates."""
        analysis, synthesis = self.analysis, self.synthesis
        layers: list[tf.Module] = [*analysis.resamplers, *analysis.gdns, *synthesis.resamplers, *synthesis.gdns]
        return [(layer, base.TRANSFORM_SHARE) for layer in layers]

    def decaying_weights(self) -> list[tf.Variable]:
        """The hidden kernels. In a long run they would drift far, in the many directions that the loss ignores."""
        layers = [layer for part in (self.analysis, self.synthesis, self.entropy) for layer in part.submodules]
        hidden = [layer.kernel for layer in layers if isinstance(layer, Conv) and not layer.precise]
        return [kernel for kernel in hidden if kernel.shape[2] > 1]

    def analyse(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.analysis(images * (1 / 255) - 0.5, training=training) / self.spread

    def _sizes(self, level: tf.Tensor) -> tf.Tensor:
        """What the synthesis's input is multiplied by, for each channel."""
        return self.spread

    def synthesise(
        self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False, part: tf.Tensor | None = None
    ) -> tf.Tensor:
        """With a `part` of one image's latent, the finest stage works on that part alone."""
        level = context_model.level_of(log_lmbda)
        return self.synthesis(latent * self._sizes(level), level, part, training=training) * 255 + 127.5

    def estimate(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> base.Estimate:
        decoded, noisy_bits, rounded_bits = self.entropy(latent, log_lmbda, training=training)
        return base.Estimate(
            self.synthesise(decoded, log_lmbda, training),
            base.bits_per_pixel(noisy_bits, latent),
            base.bits_per_pixel(rounded_bits, latent),
        )

    def summarise(self, latent: tf.Tensor) -> tf.Tensor:
        return tf.stop_gradient(rate_head.summarise(latent * 2.0**self.entropy.gain.bias))

    def choose(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        return self.rate_head(summary, rate)

    def make_tables(self) -> Arrays:
        return {**exact.make_tables(), **cdf_tables.make_tables(self._has_shapes)}

    def make_coder(self, tables: Arrays) -> base.Coder:
        return coder.CompactCoder(self.entropy, tables)
