"""Translates the networks of a Keras `compact` model to the ONNX graphs that `runtime` runs."""
