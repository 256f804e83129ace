"""tfc's GDN, with exponents that are known while tracing."""

from __future__ import annotations

import tensorflow_compression as tfc


class GDN(tfc.GDN):
    """`tfc.GDN` holds fixed exponents as tensors, and so traces a conditional with every form of its formula."""

    @property
    def alpha(self) -> float:
        return self._exponents[0]

    @property
    def epsilon(self) -> float:
        return self._exponents[1]

    def __init__(self, alpha: float = 1.0, epsilon: float = 1.0, **arguments: object) -> None:
        super().__init__(alpha_parameter=alpha, epsilon_parameter=epsilon, **arguments)
        self._exponents = (alpha, epsilon)
