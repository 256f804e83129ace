"""GDN transforms with a factorized prior."""

from __future__ import annotations

import functools

from tfrdc.models.baselines.baseline import Baseline
from tfrdc.models.baselines.factorized import Factorized
from tfrdc.models.baselines.layers import GDN, Chain, down, up


class BLS2017(Baseline):
    """Ballé, Laparra and Simoncelli, "End-to-end optimized image compression" (ICLR 2017).

    It is the thesis's non-parametric model.

        x ──> analysis ──> y ──> quantize, code under a factorized prior ──> ŷ ──> synthesis ──> x̂
    """

    architecture = "bls2017"
    reach = 2

    def __init__(
        self, num_filters: int = 128, gdn_alpha: float = 1.0, gdn_epsilon: float = 1.0, latent_depth: int | None = None
    ) -> None:
        super().__init__(
            num_filters=num_filters, gdn_alpha=gdn_alpha, gdn_epsilon=gdn_epsilon, latent_depth=latent_depth
        )
        n, m, gdn = num_filters, self.latent_channels, functools.partial(GDN, gdn_alpha, gdn_epsilon)
        self.analysis = Chain(3, [down(n, 9, 4), gdn(), down(n, 5, 2), gdn(), down(m, 5, 2, use_bias=False)])
        self.synthesis = Chain(m, [up(n, 5, 2), gdn(inverse=True), up(n, 5, 2), gdn(inverse=True), up(3, 9, 4)])
        self.bottleneck = Factorized(m)
