"""What a run leaves behind: its folder, its curves and checkpoints, and its closing figures."""
