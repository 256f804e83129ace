"""Gradient descent on a tile's latent, which is what the efforts above the default add."""
