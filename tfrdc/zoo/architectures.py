"""The table of architectures. It imports none of them, so that flags are checked without TensorFlow."""

from __future__ import annotations

from typing import NamedTuple


class Architecture(NamedTuple):
    """A kind of model.

    Attributes:
        class_path: Its class, as `pkgutil.resolve_name` takes it.
        all_rates: Whether one set of weights follows any λ.
        choice_of_gdn: Whether it takes GDN's exponents as arguments.
        factorized: Whether its prior is the same for every image: the thesis's non-parametric kind.
        grows_from: Another architecture whose weights it can start from.
    """

    class_path: str
    all_rates: bool = False
    choice_of_gdn: bool = False
    factorized: bool = False
    grows_from: str | None = None

    @property
    def needs_tfc(self) -> bool:
        """Whether it is one of the baselines, which are made of tensorflow-compression's layers."""
        return not self.all_rates


ARCHITECTURES = {
    "compact": Architecture("tfrdc.models.compact.model:Compact", all_rates=True),
    "compact2": Architecture("tfrdc.models.compact.model_v2:Compact2", all_rates=True, grows_from="compact"),
    "compact3": Architecture("tfrdc.models.compact.model_v3:Compact3", all_rates=True, grows_from="compact2"),
    "bls2017": Architecture("tfrdc.models.baselines.bls2017:BLS2017", choice_of_gdn=True, factorized=True),
    "bmshj2018": Architecture("tfrdc.models.baselines.bmshj2018:BMSHJ2018", choice_of_gdn=True),
    "mbt2018_mean": Architecture("tfrdc.models.baselines.mbt2018_mean:MBT2018Mean", choice_of_gdn=True),
    "residual": Architecture("tfrdc.models.baselines.residual:Residual", factorized=True),
}
