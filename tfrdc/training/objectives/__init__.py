"""What training minimises: the objectives, and the distortions that they weigh against the rate."""
