"""What each image format needs beyond what Pillow does for it."""
