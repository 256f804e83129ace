"""Trains a small PyTorch model to 0.5 bits per pixel, and plots its rate: python pytorch_target_rate.py PHOTOS"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import torch
from PIL import Image
from torch import nn

from tfrdc import research

TARGET, STEPS, SIZE = 0.5, 1500, 96
paths = sorted(path for path in Path(sys.argv[1]).iterdir() if path.suffix.lower() in (".png", ".jpg", ".jpeg"))
photos = [torch.tensor(np.asarray(Image.open(path).convert("RGB"))).permute(2, 0, 1) for path in paths]
torch.manual_seed(0)
analysis = nn.Sequential(nn.Conv2d(3, 32, 4, 4), nn.GELU(), nn.Conv2d(32, 24, 4, 2, 1))
synthesis = nn.Sequential(nn.ConvTranspose2d(24, 32, 4, 2, 1), nn.GELU(), nn.ConvTranspose2d(32, 3, 4, 4))
log_scale = nn.Parameter(torch.zeros(24, 1, 1))


def patch():
    photo = photos[torch.randint(len(photos), ())]
    top, left = (torch.randint(side - SIZE + 1, ()) for side in photo.shape[1:])
    return photo[:, top : top + SIZE, left : left + SIZE] / 255 - 0.5


def rate(latent):
    """Each image's bits per pixel, under a logistic distribution for each channel."""
    upper, lower = (torch.sigmoid((edge - latent.abs()) / log_scale.exp()) for edge in (0.5, -0.5))
    return -torch.log2(upper - lower + 1e-9).sum((1, 2, 3)) / SIZE**2


loss, history = research.TargetRateLoss(TARGET, objective="best_strategy", steps=STEPS, decay_factor=3, beta=1000), []
weights = [*analysis.parameters(), *synthesis.parameters()]
optimizer = torch.optim.Adam([{"params": weights, "lr": 1e-3}, {"params": [log_scale], "lr": 1e-2}])
for _ in range(STEPS):
    images = torch.stack([patch() for _ in range(8)])
    latent = 10 * analysis(images)
    noisy = latent + torch.rand_like(latent) - 0.5
    distortion = (255 * (synthesis(noisy / 10) - images)).square().mean((1, 2, 3))
    noisy_rate, rounded_rate = rate(noisy), rate(latent.round())
    optimizer.zero_grad()
    loss(distortion, noisy_rate).backward()
    optimizer.step()
    loss.update(noisy_rate, rounded_rate)
    history.append((rounded_rate.mean().item(), loss.parameter))

means = np.reshape(history, (-1, 25, 2)).mean(1)
print(f"The last steps' rate: {means[-4:, 0].mean():.3f} bpp")
plt.plot(25 * np.arange(1, len(means) + 1), means, label=["Rounded rate", "P"])
plt.axhline(TARGET, color="grey", linestyle="--", label="Target")
plt.gca().set(xlabel="Step", ylabel="Bits per pixel", ylim=0)
plt.legend()
plt.savefig("rate.png")
