"""The table of objectives, and their defaults. It imports none of them, so flags are checked without TensorFlow."""

from __future__ import annotations

from typing import NamedTuple

DEFAULT_ANCHORS, DEFAULT_SPREAD, DEFAULT_SMOOTHING = 5, 0.075, 0.99
DEFAULT_DECAY_SHARE, DEFAULT_DECAY_FACTOR, DEFAULT_DECAY_CAP = 150_000 / 750_000, 50.0, 3.0
DECAY_FLAGS = ("decay_share", "decay_factor", "decay_cap")
RATE_ERRORS = ("image", "batch")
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


def _thesis(class_path: str, *flags: str) -> ObjectiveKind:
    return ObjectiveKind(class_path, "target_rate", ("rate_error", *flags))


# The choices of --objective.
OBJECTIVES = {
    "fixed": _thesis("target_rate:TargetRate", "rate_param", "beta"),
    "search": _thesis("heuristic:HeuristicSearch", "beta_step", "rate_spread"),
    "rate_adaptation": _thesis("target_rate:RateAdaptation", "beta", "smoothing"),
    "best_strategy": _thesis("target_rate:BestStrategy", "beta", "smoothing", *DECAY_FLAGS),
    "straight_through": _thesis("target_rate:StraightThrough", "rate_param", "beta"),
    "adaptive_beta": _thesis("target_rate:AdaptiveBeta", "beta", "smoothing", "rate_spread"),
}
DEFAULT_OBJECTIVE = "adaptive_beta"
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
