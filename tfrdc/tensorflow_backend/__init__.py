"""Saves and loads Keras models, and codes with them on TensorFlow. `runtime` codes without it."""
