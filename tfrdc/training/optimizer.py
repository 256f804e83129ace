"""SOAP (Vyas et al., 2024): Adam in the eigenbases of each kernel's gradient covariances."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import tensorflow as tf

_MOMENTUM = 0.9
_COVARIANCE_DECAY, _COVARIANCE_PERIOD, _EARLY_STEPS = 0.98, 4, 25
# New eigenbases cost as much as three steps, and they change more slowly as training goes on.
_EARLY_REFRESHES, _REFRESH_PERIOD = (1, 10, 25, 50, 150, 250), 100


class _Side(tf.Module):
    """The rows (axis 0) or the columns (axis 1) of a kernel that is seen as a matrix with `length` of them."""

    def __init__(self, axis: int, length: int) -> None:
        super().__init__()
        self.axis, self._shape = axis, (-1, length) if axis else (length, -1)
        self.covariance = tf.Variable(tf.zeros((length, length)), trainable=False)
        self.basis = tf.Variable(tf.eye(length), trainable=False)

    def turn(self, values: tf.Tensor, rotation: tf.Tensor, back: bool = False) -> tf.Tensor:
        matrix = tf.reshape(values, self._shape)
        if self.axis:
            return tf.reshape(tf.matmul(matrix, rotation, transpose_b=back), values.shape)
        return tf.reshape(tf.matmul(rotation, matrix, transpose_a=not back), values.shape)

    def observe(self, gradient: tf.Tensor) -> None:
        matrix = tf.reshape(gradient, self._shape)
        product = tf.matmul(matrix, matrix, transpose_a=bool(self.axis), transpose_b=not self.axis)
        self.covariance.assign(_COVARIANCE_DECAY * self.covariance + product)


class _Slot(tf.Module):
    """One variable's moments, held in its sides' bases.

    A `spectral` kernel is [inputs, outputs, frequency, frequency]. Its sides are its inputs and its outputs.
    """

    def __init__(self, shape: Sequence[int], longest_side: int, spectral: bool) -> None:
        super().__init__()
        self._shape, self._spectral = tuple(shape), spectral and longest_side > 0
        outputs = shape[1] if self._spectral else shape[-1]
        matrix = (math.prod(shape) // outputs, outputs)
        self.mean = tf.Variable(tf.zeros(matrix), trainable=False)
        self.square = tf.Variable(tf.zeros(matrix), trainable=False)
        self.sides = [
            _Side(axis, length)
            for axis, length in enumerate(shape[:2] if self._spectral else matrix)
            if min(matrix) > 1 and length <= longest_side
        ]

    def to_matrix(self, values: tf.Tensor) -> tf.Tensor:
        if self._spectral:
            values = tf.transpose(values, [0, 2, 3, 1])
        return tf.reshape(values, self.mean.shape)

    def from_matrix(self, matrix: tf.Tensor) -> tf.Tensor:
        if self._spectral:
            matrix = tf.transpose(tf.reshape(matrix, [self._shape[0], -1, self._shape[1]]), [0, 2, 1])
        return tf.reshape(matrix, self._shape)

    def direction(self, gradient: tf.Tensor, decay: float) -> tf.Tensor:
        for side in self.sides:
            gradient = side.turn(gradient, side.basis)
        mean = _MOMENTUM * self.mean + (1 - _MOMENTUM) * gradient
        square = decay * self.square + (1 - decay) * tf.square(gradient)
        self.mean.assign(mean)
        self.square.assign(square)
        direction = mean * tf.math.rsqrt(square + 1e-18)
        for side in self.sides:
            direction = side.turn(direction, side.basis, back=True)
        return direction

    def refresh(self) -> None:
        for side in self.sides:
            basis = np.linalg.eigh(side.covariance.numpy())[1]
            change = tf.matmul(side.basis, basis, transpose_a=True)
            self.mean.assign(side.turn(self.mean, change))
            self.square.assign(side.turn(self.square, tf.square(change)))
            side.basis.assign(basis)


class Optimizer(tf.Module):
    """SOAP, or with `rotate` off, plain Adam. It works on gradients that are already summed over devices.

    Args:
        variables: The weights to train, by name.
        shares: Each one's share of the learning rate.
        decays: Each one's weight decay, as in AdamW.
        rotate: Whether to use the eigenbases.
        longest_side: A kernel's side that is longer has none.
    """

    def __init__(
        self,
        variables: Mapping[str, tf.Variable],
        shares: Sequence[float],
        decays: Sequence[float],
        rotate: bool,
        longest_side: int = 400,
    ) -> None:
        super().__init__()
        self._decay = 0.99 if rotate else 0.999
        self.steps = tf.Variable(0, dtype=tf.int64, trainable=False)
        self.slots = {
            name: _Slot(variable.shape, longest_side if rotate else 0, spectral=name.endswith(("/real", "/imag")))
            for name, variable in variables.items()
        }
        # References keep the model's weights out of this module's own state.
        self._targets = tuple(
            (name, variable.ref(), share, decay)
            for (name, variable), share, decay in zip(variables.items(), shares, decays)
        )

    def apply(self, gradients: Sequence[tf.Tensor], learning_rate: tf.Tensor) -> None:
        """Takes one step."""
        steps = self.steps.assign_add(1)
        count = tf.cast(steps, tf.float32)
        unbiased = tf.sqrt(1 - self._decay**count) / (1 - _MOMENTUM**count)
        observed = []
        for (name, reference, share, decay), gradient in zip(self._targets, gradients):
            slot, variable = self.slots[name], reference.deref()
            gradient = slot.to_matrix(gradient)
            direction = slot.from_matrix(slot.direction(gradient, self._decay))
            change = direction * (learning_rate * share * unbiased)
            variable.assign_sub(change + variable * (learning_rate * share * decay) if decay else change)
            observed += [(side, gradient) for side in slot.sides]

        def observe() -> None:
            for side, gradient in observed:
                side.observe(gradient)

        tf.cond((steps <= _EARLY_STEPS) | tf.equal(steps % _COVARIANCE_PERIOD, 0), observe, lambda: None)

    def forget(self) -> None:
        """Starts the moments afresh, for a loss whose scale has changed."""
        self.steps.assign(0)
        for slot in self.slots.values():
            for moment in (slot.mean, slot.square):
                moment.assign(tf.zeros_like(moment))

    def refresh_if_due(self) -> None:
        """Renews the eigenbases. Call it eagerly after every step."""
        steps = int(self.steps)
        if steps in _EARLY_REFRESHES or steps % _REFRESH_PERIOD == 0:
            for slot in self.slots.values():
                slot.refresh()
