"""The ways to vary a Keras model's rate. Each paper's method is one module, with any network that it adds."""
