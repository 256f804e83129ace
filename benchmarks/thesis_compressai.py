"""The thesis's loss on a model that is not ours: CompressAI's mean-scale hyperprior, beside CompressAI's own loss.

It needs `pip install compressai`, which tfrdc does not. Both losses train on from the same weights and on the same
patches. Those weights are CompressAI's published ones with --quality, and otherwise a narrow model's, trained briefly
here. All figures are of real files, which hold the picture's size and CompressAI's two streams.
"""

from __future__ import annotations

import copy
import io
import struct
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import small_models
import torch
from compressai import losses, models, ops, zoo

from tfrdc import research
from tfrdc.images.picture import Picture

# The λ of each of CompressAI's published qualities.
_LMBDAS = dict(enumerate((0.0018, 0.0035, 0.0067, 0.013, 0.025, 0.0483, 0.0932, 0.18), 1))
_NARROW = {"N": 32, "M": 64}
_NARROW_LMBDA, _FIRST_STEPS, _STEPS = _LMBDAS[3], 1600, 600
_STRIDE, _ON_TARGET = 64, 0.15
_HEADER = struct.Struct(">HHI")  # The height, the width and the length of the first stream.
# Takes the model and a batch, and returns the loss.
Loss = Callable[[torch.nn.Module, torch.Tensor], torch.Tensor]


def _tensor(pixels: np.ndarray) -> torch.Tensor:
    return torch.tensor(pixels).permute(2, 0, 1) / 255


def _batches(photos: list[np.ndarray], count: int, size: int) -> Iterator[torch.Tensor]:
    rng, photos = np.random.default_rng(size), [photo for photo in photos if min(photo.shape[:2]) >= size]
    while True:
        chosen = [photos[number] for number in rng.integers(len(photos), size=count)]
        corners = [[rng.integers(side - size + 1) for side in photo.shape[:2]] for photo in chosen]
        yield torch.stack([_tensor(each[y : y + size, x : x + size]) for each, (y, x) in zip(chosen, corners)])


def _rates(output: dict[str, Any]) -> torch.Tensor:
    bits = sum(-likelihoods.log2().sum((1, 2, 3)) for likelihoods in output["likelihoods"].values())
    return bits / output["x_hat"][0, 0].numel()


def _own_loss(lmbda: float) -> Loss:
    criterion = losses.RateDistortionLoss(lmbda, return_type="loss")
    return lambda model, images: criterion(model(images), images)


def _target_rate_loss(loss: research.TargetRateLoss) -> Loss:
    def value(model: torch.nn.Module, images: torch.Tensor) -> torch.Tensor:
        with torch.no_grad():
            rounded_rate = _rates(model.eval()(images))
        output = model.train()(images)
        noisy_rate = _rates(output)
        result = loss((255 * (output["x_hat"] - images)).square().mean((1, 2, 3)), noisy_rate)
        loss.update(noisy_rate, rounded_rate)
        return result

    return value


def _train(model: Any, loss: Loss, batches: Iterator[torch.Tensor], steps: int, learning_rate: float) -> Any:
    """Returns a trained copy. As in CompressAI's script, gradients are clipped, and quantiles have their own loss."""
    model = copy.deepcopy(model).train()
    quantiles = model.entropy_bottleneck.quantiles
    weights = [weight for weight in model.parameters() if weight is not quantiles]
    optimizer = torch.optim.Adam([{"params": weights, "lr": learning_rate}, {"params": [quantiles], "lr": 1e-2}])
    schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: min((step + 1) / 50, 1, 2 - 2 * step / steps))
    for _, images in zip(range(steps), batches):
        optimizer.zero_grad()
        (loss(model, images) + model.aux_loss()).backward()
        torch.nn.utils.clip_grad_norm_(weights, 1.0)
        optimizer.step()
        schedule.step()
    model.update(force=True)
    return model.eval()


@torch.no_grad()
def _measure(model: Any, pattern: str) -> np.ndarray:
    """Rows of each image's rate and PSNR."""

    def encode(picture: Picture) -> bytes:
        height, width = picture.pixels.shape[:2]
        padding = ops.compute_padding(height, width, min_div=_STRIDE)[0]
        padded = torch.nn.functional.pad(_tensor(picture.rgb())[None], padding, "replicate")
        (main,), (side,) = model.compress(padded)["strings"]
        return _HEADER.pack(height, width, len(main)) + main + side

    def decode(data: bytes) -> Picture:
        file = io.BytesIO(data)
        height, width, length = _HEADER.unpack(file.read(_HEADER.size))
        decoded = model.decompress([[file.read(length)], [file.read()]], (-(-height // _STRIDE), -(-width // _STRIDE)))
        cropped = torch.nn.functional.pad(decoded["x_hat"], ops.compute_padding(height, width, min_div=_STRIDE)[1])
        return Picture((255 * cropped[0]).round().byte().permute(1, 2, 0).numpy())

    pictures = small_models.pictures(pattern)
    return np.transpose([small_models.rate_and_psnr(encode(each), each, decode) for each in pictures])


def _row(name: str, figures: np.ndarray, target: float) -> list[str]:
    rates, psnrs = figures
    cells = [f"{rates.mean():.3f}", f"{rates.std():.3f}", f"{rates.min():.3f} to {rates.max():.3f}"]
    on_target = np.sum(np.abs(rates / target - 1) <= _ON_TARGET)
    return [name, *cells, f"{on_target} of {len(rates)}", f"{psnrs.mean():.2f}"]


def main() -> None:
    """Prints a Markdown table."""
    parser = small_models.parser(__doc__, keeps_models=False)
    parser.add_argument("--quality", type=int, choices=_LMBDAS, help="download and start from these published weights")
    parser.add_argument("--target_rate", type=float, help="default: the other model's mean on the validation images")
    options = parser.parse_args()
    torch.manual_seed(0)
    photos = [picture.rgb() for picture in small_models.pictures(options.train_glob)]
    first_steps, steps = (max(round(each * options.scale), 1) for each in (_FIRST_STEPS, _STEPS))
    if options.quality:
        lmbda, learning_rate, count, size = _LMBDAS[options.quality], 1e-4, 8, 256
        start = zoo.mbt2018_mean(options.quality, pretrained=True)
    else:
        lmbda, learning_rate, count, size = _NARROW_LMBDA, 1e-3, 2, 192
        start = _train(
            models.MeanScaleHyperprior(**_NARROW), _own_loss(lmbda), _batches(photos, 2, 128), first_steps, 2e-3
        )
    plain = _train(start, _own_loss(lmbda), _batches(photos, count, size), steps, learning_rate)
    target = options.target_rate or round(float(_measure(plain, options.validation_glob)[0].mean()), 2)
    # The first weights are near the target already, so the aim need not come down from above.
    loss = research.TargetRateLoss(target, "best_strategy", steps=steps, decay_factor=1)
    steered = _train(start, _target_rate_loss(loss), _batches(photos, count, size), steps, learning_rate)
    named = {f"CompressAI's, λ = {lmbda}": plain, f"`TargetRateLoss({target})`": steered}
    rows = [_row(name, _measure(model, options.test_glob), target) for name, model in named.items()]
    small_models.print_table(
        ["Loss", "Mean bpp", "Standard deviation", "Range", f"Within ±15% of {target}", "PSNR"], rows
    )
    print(f"\n{loss}. It took {time.process_time() / 60:.1f} minutes of CPU time.")


if __name__ == "__main__":
    main()
