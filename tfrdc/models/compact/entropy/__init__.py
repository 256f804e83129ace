"""The entropy models of `compact` and `compact2`: a hyperprior and a context model, in exact arithmetic."""
