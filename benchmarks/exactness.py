"""What exact arithmetic and real range coding cost a model: python benchmarks/exactness.py MODEL IMAGE..."""

from __future__ import annotations

import math
import sys

import numpy as np

from tfrdc.engine import BLOCK
from tfrdc.images import reading
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.zoo import bundled


def main() -> None:
    """Prints the streams' bytes over the float model's estimate, at three trade-offs."""
    stored = keras_folder.load(bundled.folder_for(sys.argv[1]))
    latents = []
    for path in sys.argv[2:]:
        pixels = reading.read(path).rgb()
        height, width = (side - side % BLOCK for side in pixels.shape[:2])
        latents.append(stored.model.analyse(pixels[None, :height, :width].astype(np.float32)))
    for lmbda in (0.001, 0.01, 0.1):
        log_lmbda = np.float32([round(math.log2(lmbda) * 2048) / 2048])
        real = sum(8 * len(stored.coder.encode(latent, log_lmbda).numpy()) for latent in latents)
        estimate = sum(float(stored.model.entropy(latent, log_lmbda)[2]) for latent in latents)
        print(f"λ = {lmbda}: {real / estimate - 1:+.2%}")


if __name__ == "__main__":
    main()
