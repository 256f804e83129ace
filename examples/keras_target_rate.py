"""Trains a small Keras model to code at 0.5 bits per pixel, and plots its rate: python keras_target_rate.py PHOTOS"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import tensorflow as tf
from PIL import Image

import tfrdc
from tfrdc import research

TARGET, EPOCHS, STEPS_PER_EPOCH, SIZE = 0.5, 60, 10, 96
paths = sorted(path for path in Path(sys.argv[1]).iterdir() if path.suffix.lower() in (".png", ".jpg", ".jpeg"))
photos = [np.asarray(Image.open(path).convert("RGB")) for path in paths]
rng = np.random.default_rng(0)
tf.keras.utils.set_random_seed(0)


def patch():
    photo = photos[rng.integers(len(photos))]
    top, left = (rng.integers(side - SIZE + 1) for side in photo.shape[:2])
    return photo[top : top + SIZE, left : left + SIZE]


patches = tf.data.Dataset.from_tensor_slices(np.stack([patch() for _ in range(1000)])).repeat().shuffle(1000)

model = research.build("bls2017", num_filters=32, latent_depth=96)
model.start_as_pca(next(iter(patches.batch(200))), lmbda=0.05)

loss = research.TargetRateLoss(TARGET, objective="best_strategy", steps=EPOCHS * STEPS_PER_EPOCH, decay_factor=3)
model.compile(tf.keras.optimizers.Adam(5e-4), loss=loss)
logs = model.fit(patches.batch(8), epochs=EPOCHS, steps_per_epoch=STEPS_PER_EPOCH, verbose=2).history

for path in paths[:4]:
    data = tfrdc.compress(path, model=model, single_pass=True)
    height, width = tfrdc.decompress(data, model=model).shape[:2]
    print(f"{path.name}: {8 * len(data) / (height * width):.3f} bpp")

steps = STEPS_PER_EPOCH * np.arange(1, EPOCHS + 1)
plt.plot(steps, logs["bpp"], label="Rounded rate")
plt.plot(steps, logs["rate_param"], label="P")
plt.axhline(TARGET, color="grey", linestyle="--", label="Target")
plt.gca().set(xlabel="Step", ylabel="Bits per pixel", ylim=0)
plt.legend()
plt.savefig("rate.png")
