"""What can be added to a fixed-rate model, so that it follows λ."""

from __future__ import annotations

import abc
import math
from typing import Any, ClassVar

import tensorflow as tf

from tfrdc.storage.archives import Arrays


class PlugIn(tf.Module, abc.ABC):
    """Its variables and tables are stored beside the model's own, which still make a whole model.

    Attributes:
        kind: The name that flags and model folders use.
        low: The least λ that it is trained for.
        high: The largest.
    """

    kind: ClassVar[str]

    def __init__(self, low: float, high: float) -> None:
        super().__init__()
        if not 0 < low < high < math.inf:
            raise ValueError(f"bad range of λ: {low} to {high}")
        self.low, self.high = float(low), float(high)

    def arguments(self) -> dict[str, Any]:
        """What the constructor needs besides the model."""
        return {"low": self.low, "high": self.high}

    def apply(self, latent: tf.Tensor, log_lmbda: tf.Tensor) -> tf.Tensor:
        """What training quantizes in the latent's place."""
        return latent

    def adopt_tables(self, tables: Arrays) -> None:
        """Is given the coding tables that were stored with the model."""

    def learner(self, model: tf.Module) -> tf.Module:
        """What training changes."""
        return model

    @abc.abstractmethod
    def make_tables(self, bottleneck: Any) -> Arrays:
        """The model's tables, and any of its own."""
