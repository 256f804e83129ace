"""The networks, behind the one interface in `base`, and their folders on disk."""
