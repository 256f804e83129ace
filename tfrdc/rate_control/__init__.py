"""The search for a size, and the methods that it can steer."""
