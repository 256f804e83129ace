"""The Keras networks, behind the one interface in `base`, and the distortions that they are trained on."""
