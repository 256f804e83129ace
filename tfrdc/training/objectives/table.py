"""The table of objectives, and their defaults. It imports none of them, so flags are checked without TensorFlow."""

from __future__ import annotations

from typing import NamedTuple

from tfrdc.rate_loss import table as rate_loss_table

DEFAULT_ANCHORS = 5
# A run has exactly one of these flags, which says what it trains for.
TARGETS = ("target_rate", "lmbda", "lmbda_range")


class ObjectiveKind(NamedTuple):
    """One entry of the table.

    Attributes:
        class_path: Its module in this package and its class, as "module:Class".
        target: The one of `TARGETS` that it trains for. Its class takes that flag's value first.
        flags: The other flags that mean something to it. Its class takes those that are given, by name.
    """

    class_path: str
    target: str
    flags: tuple[str, ...] = ()


_THESIS_CLASSES = {
    "fixed": "TargetRate",
    "search": "HeuristicSearch",
    "rate_adaptation": "RateAdaptation",
    "best_strategy": "BestStrategy",
    "straight_through": "StraightThrough",
    "adaptive_beta": "AdaptiveBeta",
}
# The choices of --objective.
OBJECTIVES = {
    name: ObjectiveKind(f"target_rate:{_THESIS_CLASSES[name]}", "target_rate", ("rate_error", *controller.flags))
    for name, controller in rate_loss_table.CONTROLLERS.items()
}
# What a run without --objective gets, by its --rate_control or else by its target.
UNNAMED = {
    "interpolation": ObjectiveKind("rate_distortion:AnchorChain", "lmbda_range"),
    "lmbda_range": ObjectiveKind("rate_distortion:AllRates", "lmbda_range"),
    "lmbda": ObjectiveKind("rate_distortion:RateDistortion", "lmbda"),
}


def flags_of(target: str | None = None) -> tuple[str, ...]:
    """The flags that any objective for that target takes, or any objective at all."""
    kinds = (kind for kind in OBJECTIVES.values() if target in (None, kind.target))
    return tuple(dict.fromkeys(flag for kind in kinds for flag in kind.flags))
