"""What a comparison comes to, in a few sentences: who needs fewer bytes, by how much, and how sure that is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tfrdc.evaluation.results import Results
from tfrdc.metrics.catalogue import PSNR, SSIMULACRA2, Metric
from tfrdc.zoo import bundled, tunes

_RESAMPLES = 400
_FEWEST_FOR_AN_INTERVAL = 3


class Margin(NamedTuple):
    """How one codec fares against another by one metric.

    Attributes:
        share: Its BD-rate, if the curves give one.
        interval: The 95% interval of that, from resampling the images, if there are enough of them.
        ahead: On how many images it is the better one.
        behind: On how many it is the worse one.
        images: On how many the two are compared.
    """

    share: float | None
    interval: tuple[float, float] | None
    ahead: int
    behind: int
    images: int


def _lead(pair: Results, metric: Metric, model: str, anchor: str) -> float:
    """Above zero if the model is better by its BD-rate, or for want of one by its scores at equal size."""
    if (share := pair.bd_rate(metric, model, anchor)) is not None:
        return -share
    means = ((pair.mean(metric, model, target), pair.mean(metric, anchor, target)) for target in pair.targets)
    return sum(own.score - other.score for own, other in means if own and other and own.rate == other.rate)


def _interval(
    pair: Results, images: Sequence[Results], metric: Metric, model: str, anchor: str
) -> tuple[float, float] | None:
    """The percentile bootstrap. It is seeded, so that one report always has one interval."""
    if len(images) < _FEWEST_FOR_AN_INTERVAL:
        return None
    draws = np.random.default_rng(0).integers(len(images), size=(_RESAMPLES, len(images)))
    resampled = (pair.with_rows([row for index in draw for row in images[index].rows]) for draw in draws)
    shares = [share for each in resampled if (share := each.bd_rate(metric, model, anchor)) is not None]
    if len(shares) < _RESAMPLES / 2:
        return None
    low, high = np.percentile(shares, [2.5, 97.5])
    return low, high


def margin(results: Results, metric: Metric, model: str, anchor: str) -> Margin:
    """On the images that the two can be compared on, and that are large enough for the metric."""
    pair = results.paired(model, anchor)
    by_name = sorted(pair.by_image().items())  # So that the interval does not depend on the images' order.
    images = [image for _, image in by_name if any(metric.key in row.at_target for row in image.rows)]
    leads = [_lead(image, metric, model, anchor) for image in images]
    share = pair.bd_rate(metric, model, anchor)
    interval = None if share is None else _interval(pair, images, metric, model, anchor)
    return Margin(share, interval, sum(lead > 0 for lead in leads), sum(lead < 0 for lead in leads), len(images))


def _sentence(found: Margin, metric: Metric, model: str, anchor: str) -> str:
    of_all = f"of {found.images} image{'s' * (found.images != 1)}"
    if found.share is None:
        if not found.ahead and not found.behind:
            return f"By {metric.name}, these files do not tell {model} and {anchor} apart."
        return (
            f"By {metric.name}, {model} is better than {anchor} on {found.ahead} {of_all} and worse on {found.behind}; "
            "to say by how many bytes takes two rates from each, with scores that overlap."
        )
    model_wins = found.share <= 0
    winner, loser, wins = (model, anchor, found.ahead) if model_wins else (anchor, model, found.behind)

    def saving(share: float) -> float:
        """The winner's, as a share of the loser's bytes."""
        return -share if model_wins else share / (1 + share)

    text = f"For the same {metric.name}, {winner} needs {saving(found.share):.0%} fewer bytes than {loser}"
    if found.interval is None:
        return f"{text}, and is better on {wins} {of_all}; that is too few for an interval."
    low, high = sorted(map(saving, found.interval))
    doubt = ", so it may be chance" if low < 0 else ""
    return f"{text} (95% interval: {low:.0%} to {high:.0%}{doubt}), and is better on {wins} {of_all}."


def _strongest(results: Results, model: str, rivals: Sequence[str]) -> str:
    """The rival against which the model does worst by SSIMULACRA 2. Without BD-rates, the mean scores decide."""

    def strength(rival: str) -> tuple[bool, float]:
        pair = results.paired(model, rival)
        share = pair.bd_rate(SSIMULACRA2, model, rival)
        if share is not None:
            return True, share
        return False, -lead if (lead := _lead(pair, SSIMULACRA2, model, rival)) else -math.inf

    return max(rivals, key=strength)


def _paragraph(results: Results, model: str, anchor: str) -> str:
    said = [_sentence(margin(results, each, model, anchor), each, model, anchor) for each in (SSIMULACRA2, PSNR)]
    if left_out := len(results.images) - len(results.paired(model, anchor).images):
        said.append(f"That leaves out {left_out} of the {len(results.images)} images, for a rate that was missed.")
    return " ".join(said)


def paragraphs(results: Results) -> list[str]:
    """Each model against the strongest classic codec, and the first model against each other one."""
    classics, models = [codec for codec in results.codecs if codec not in results.models], list(results.models)
    said = []
    for model in models if classics else []:
        rival = _strongest(results, model, classics)
        opening = f"Of the classic codecs, {rival} does best against {model}. " if len(classics) > 1 else ""
        said.append(opening + _paragraph(results, model, rival))
    said += [_paragraph(results, models[0], other) for other in models[1:]]
    for name, path in results.models.items():
        if said and path in (None, bundled.FOR_TUNE[tunes.PERCEPTUAL]):
            said.append(f"{name} was trained on the errors of SSIMULACRA 2, so that score flatters it: see the crops.")
    return said
