"""Ballé, Laparra and Simoncelli (2017): GDN transforms with a factorized prior."""

from __future__ import annotations

import functools

from tfrdc.models.baseline import Baseline
from tfrdc.models.factorized import Factorized
from tfrdc.models.layers import GDN, Chain, down, up


class BLS2017(Baseline):
    """The thesis's non-parametric model."""

    architecture = "bls2017"
    reach = 2

    def __init__(self, num_filters: int = 128, gdn_alpha: float = 1.0, gdn_epsilon: float = 1.0) -> None:
        super().__init__(num_filters=num_filters, gdn_alpha=gdn_alpha, gdn_epsilon=gdn_epsilon)
        n, gdn = num_filters, functools.partial(GDN, gdn_alpha, gdn_epsilon)
        self.analysis = Chain(3, [down(n, 9, 4), gdn(), down(n, 5, 2), gdn(), down(n, 5, 2, use_bias=False)])
        self.synthesis = Chain(n, [up(n, 5, 2), gdn(inverse=True), up(n, 5, 2), gdn(inverse=True), up(3, 9, 4)])
        self.bottleneck = Factorized(n)
