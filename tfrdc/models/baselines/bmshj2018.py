"""GDN transforms with a scale hyperprior."""

from __future__ import annotations

import functools

from tfrdc.models.baselines.baseline import Baseline
from tfrdc.models.baselines.hyperprior import Hyperprior
from tfrdc.models.baselines.layers import GDN, Chain, down, up


class BMSHJ2018(Baseline):
    """Ballé, Minnen, Singh, Hwang and Johnston, "Variational image compression with a scale hyperprior" (ICLR 2018).

    The latent is coded under zero-mean Gaussians, whose scales are decoded from side information.

        x ──> analysis ──> y ─────────────────────> quantize, code ──> ŷ ──> synthesis ──> x̂
                           │                              ^ scales
                           └──> hyper-analysis ──> ẑ ──> hyper-synthesis
    """

    architecture = "bmshj2018"
    reach = 2
    predicts_mean = False

    def __init__(
        self, num_filters: int = 192, gdn_alpha: float = 1.0, gdn_epsilon: float = 1.0, latent_depth: int | None = None
    ) -> None:
        super().__init__(
            num_filters=num_filters, gdn_alpha=gdn_alpha, gdn_epsilon=gdn_epsilon, latent_depth=latent_depth
        )
        n, m, gdn = num_filters, self.latent_channels, functools.partial(GDN, gdn_alpha, gdn_epsilon)
        downs = [layer for _ in range(3) for layer in (down(n, 5, 2), gdn())]
        ups = [layer for _ in range(3) for layer in (up(n, 5, 2), gdn(inverse=True))]
        self.analysis = Chain(3, [*downs, down(m, 5, 2)])
        self.synthesis = Chain(m, [*ups, up(3, 5, 2)])
        self.bottleneck = Hyperprior(m, n, self.predicts_mean)
