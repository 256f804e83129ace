"""The Keras networks, behind the one interface in `base`; their folders; and their conversion for the runtime."""
