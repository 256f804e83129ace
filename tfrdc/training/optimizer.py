"""SOAP (Vyas et al., 2024): Adam in the eigenbases of each kernel's gradient covariances."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import tensorflow as tf

_MOMENTUM = 0.9
_COVARIANCE_DECAY, _COVARIANCE_PERIOD, _EARLY_STEPS = 0.98, 4, 25
# New eigenbases cost as much as three steps, and they change more slowly as training goes on.
_EARLY_REFRESHES, _REFRESH_PERIOD = (1, 10, 25, 50, 150, 250), 100


def _shaped(values: tf.Tensor, shape: Sequence[int]) -> tf.Tensor:
    """Leaves out a reshape that changes nothing. With hundreds of variables, tracing those takes seconds."""
    return values if values.shape == shape else tf.reshape(values, shape)


class _Factors(NamedTuple):
    """Adam's constants, as tensors that all variables share."""

    old_mean: tf.Tensor
    new_mean: tf.Tensor
    old_square: tf.Tensor
    new_square: tf.Tensor
    floor: tf.Tensor


class _Side(tf.Module):
    """The rows (axis 0) or the columns (axis 1) of a kernel that is seen as a matrix with `length` of them."""

    def __init__(self, axis: int, length: int, size: int) -> None:
        super().__init__()
        self.axis, self._shape = axis, (size // length, length) if axis else (length, size // length)
        self.covariance = tf.Variable(tf.zeros((length, length)), trainable=False)
        self.basis = tf.Variable(tf.eye(length), trainable=False)

    def turn(self, values: tf.Tensor, rotation: tf.Tensor, back: bool = False) -> tf.Tensor:
        matrix = _shaped(values, self._shape)
        if self.axis:
            return _shaped(tf.matmul(matrix, rotation, transpose_b=back), values.shape)
        return _shaped(tf.matmul(rotation, matrix, transpose_a=not back), values.shape)

    def observe(self, gradient: tf.Tensor) -> None:
        matrix = _shaped(gradient, self._shape)
        product = tf.matmul(matrix, matrix, transpose_a=bool(self.axis), transpose_b=not self.axis)
        self.covariance.assign(_COVARIANCE_DECAY * self.covariance + product, read_value=False)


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
            _Side(axis, length, math.prod(shape))
            for axis, length in enumerate(shape[:2] if self._spectral else matrix)
            if min(matrix) > 1 and length <= longest_side
        ]

    def to_matrix(self, values: tf.Tensor) -> tf.Tensor:
        if self._spectral:
            values = tf.transpose(values, [0, 2, 3, 1])
        return _shaped(values, self.mean.shape)

    def from_matrix(self, matrix: tf.Tensor) -> tf.Tensor:
        if self._spectral:
            matrix = tf.transpose(tf.reshape(matrix, [self._shape[0], -1, self._shape[1]]), [0, 2, 1])
        return _shaped(matrix, self._shape)

    def direction(self, gradient: tf.Tensor, factors: _Factors) -> tf.Tensor:
        bases = [side.basis.value() for side in self.sides]
        for side, basis in zip(self.sides, bases):
            gradient = side.turn(gradient, basis)
        mean = factors.old_mean * self.mean + factors.new_mean * gradient
        square = factors.old_square * self.square + factors.new_square * tf.square(gradient)
        self.mean.assign(mean, read_value=False)
        self.square.assign(square, read_value=False)
        direction = mean * tf.math.rsqrt(square + factors.floor)
        for side, basis in zip(self.sides, bases):
            direction = side.turn(direction, basis, back=True)
        return direction

    def observe(self, gradient: tf.Tensor) -> None:
        matrix = self.to_matrix(gradient)
        for side in self.sides:
            side.observe(matrix)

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
        self._rotate, self._decay = rotate, 0.99 if rotate else 0.999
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
        self.use_xla(False)

    def use_xla(self, jit_compile: bool) -> None:
        """Sets whether XLA compiles the update, which it can only if all the variables are on one device."""
        self._traced_update = tf.function(self._update, autograph=False, jit_compile=jit_compile)
        self._traced_observe = tf.function(self._observe, autograph=False)

    def apply(self, gradients: Sequence[tf.Tensor], learning_rate: float) -> None:
        """Takes one step. Call it eagerly: a `tf.cond` around all these variables would take seconds to trace."""
        steps = int(self._traced_update(gradients, tf.constant(learning_rate, tf.float32)))
        if not self._rotate:
            return
        if steps <= _EARLY_STEPS or steps % _COVARIANCE_PERIOD == 0:
            self._traced_observe(gradients)
        if steps in _EARLY_REFRESHES or steps % _REFRESH_PERIOD == 0:
            for slot in self.slots.values():
                slot.refresh()

    def _update(self, gradients: Sequence[tf.Tensor], learning_rate: tf.Tensor) -> tf.Tensor:
        steps = self.steps.assign_add(1)
        count = tf.cast(steps, tf.float32)
        unbiased = tf.sqrt(1 - self._decay**count) / (1 - _MOMENTUM**count)
        factors = _Factors(*map(tf.constant, (_MOMENTUM, 1 - _MOMENTUM, self._decay, 1 - self._decay, 1e-18)))
        rates = {
            (share, decay): (learning_rate * share * unbiased, learning_rate * share * decay)
            for share, decay in sorted({target[2:] for target in self._targets})
        }
        for (name, reference, share, decay), gradient in zip(self._targets, gradients):
            slot, variable, (rate, shrinkage) = self.slots[name], reference.deref(), rates[share, decay]
            change = slot.from_matrix(slot.direction(slot.to_matrix(gradient), factors)) * rate
            variable.assign_sub(change + variable * shrinkage if decay else change, read_value=False)
        return steps

    def _observe(self, gradients: Sequence[tf.Tensor]) -> None:
        for (name, *_), gradient in zip(self._targets, gradients):
            self.slots[name].observe(gradient)

    def forget(self) -> None:
        """Starts the moments afresh, for a loss whose scale has changed."""
        self.steps.assign(0)
        for slot in self.slots.values():
            for moment in (slot.mean, slot.square):
                moment.assign(tf.zeros_like(moment))
