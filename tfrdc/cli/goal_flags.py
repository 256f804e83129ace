"""The flags that shape one .tfci file."""

from __future__ import annotations

from typing import Any

from tfrdc.cli import parsing
from tfrdc.codec.goal import DEFAULT_BOOST, EFFORTS, Goal
from tfrdc.zoo import tunes


def add(parser: parsing.Parser) -> None:
    """Defines them."""
    parser.add("target_rate=BPP", "A ceiling on the whole file, in bits per pixel.", float)
    parser.add("max_bytes=N", "A ceiling on the whole file: in bytes, or as in 100kB, 1.5MB or 64KiB.")
    parser.add("target_psnr=DB", "Write the smallest file that reaches this PSNR. A ceiling wins over it.", float)
    parser.add("target_quality=S", "The same for a score of SSIMULACRA 2: 50 is medium, 70 high and 90 best.", float)
    parser.add("lmbda=L", "Code at a fixed trade-off, rate + L x MSE. 0.001 is coarse and 0.1 is fine.", float)
    parser.add(
        "region=X,Y,W,H", "Give this rectangle of the upright picture more of the bytes. Repeat it for more.", tuple
    )
    parser.add("region_mask=FILE", "The same for what is white in this image.")
    parser.add("region_boost=F", f"How many times larger λ is in the regions. Default: {DEFAULT_BOOST}.", float)
    parser.add(
        "progressive", "Order the bytes so that a cut file loses detail everywhere, and not its lower part.", bool
    )
    parser.add("resize=WxH", "First fit the picture in this box. It is never enlarged.")
    parser.add("single_pass", "Skip the search and take what the model gives, which may be over the target.", bool)
    parser.add("effort=LEVEL", "Spend longer on a better picture in the same size.", EFFORTS, EFFORTS[0])
    parser.add(
        "tune=AIM",
        "Code for the eye, or for the least squared error. Default: perceptual; with --target_psnr or --lmbda, psnr.",
        tunes.TUNES,
    )


def goal_of(options: Any) -> Goal:
    """What they ask for. The mask is not read yet."""
    return Goal.parsed({**options.flag_values_dict(), "regions": options.region})
