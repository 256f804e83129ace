"""GDN transforms with a mean-scale hyperprior."""

from tfrdc.models.baselines.bmshj2018 import BMSHJ2018


class MBT2018Mean(BMSHJ2018):
    """Minnen, Ballé and Toderici, "Joint autoregressive and hierarchical priors for learned image compression".

    This is that paper's (NeurIPS 2018) mean-scale hyperprior, without its autoregressive context model, and the
    thesis's parametric model. It is `BMSHJ2018` with a hyper-synthesis that predicts the Gaussians' means too.
    """

    architecture = "mbt2018_mean"
    predicts_mean = True
