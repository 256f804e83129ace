"""The networks, behind the one interface in `base`, and their folders on disk."""

# Pixels along each side of one latent position, in every architecture.
BLOCK = 16
