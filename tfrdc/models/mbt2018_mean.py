"""Minnen, Ballé and Toderici (2018), without the autoregressive context: a mean-and-scale hyperprior."""

from tfrdc.models.bmshj2018 import BMSHJ2018


class MBT2018Mean(BMSHJ2018):
    """The thesis's parametric model."""

    architecture = "mbt2018_mean"
    predicts_mean = True
