"""What a file is coded for: the eye, or the least squared error. A model's tune is set by what it was trained on."""

from __future__ import annotations

PERCEPTUAL, PSNR = "perceptual", "psnr"
TUNES = (PERCEPTUAL, PSNR)
SQUARED_ERROR = "mse"


def of_distortion(distortion: str) -> str:
    """Every distortion but the squared error is meant for the eye."""
    return PSNR if distortion == SQUARED_ERROR else PERCEPTUAL
