"""Convolutions in bfloat16, which training uses on the CPUs where they are two to three times as fast."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from pathlib import Path

import tensorflow as tf


@functools.cache
def is_fast() -> bool:
    """Whether oneDNN has this CPU's bfloat16 instructions. Without them the type is far slower than float32."""
    if os.environ.get("TF_ENABLE_ONEDNN_OPTS") != "1" or tf.config.list_physical_devices("GPU"):
        return False
    if "ONEDNN_MAX_CPU_ISA" in os.environ or "DNNL_MAX_CPU_ISA" in os.environ:
        return False
    description = Path("/proc/cpuinfo")
    return description.exists() and "avx512_bf16" in description.read_text()


def convolve(convolution: Callable[[tf.Tensor, tf.Tensor], tf.Tensor], x: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """Runs `convolution(x, kernel)`, and so its gradients too, in bfloat16. Takes and returns float32."""
    return tf.cast(convolution(tf.cast(x, tf.bfloat16), tf.cast(kernel, tf.bfloat16)), tf.float32)
