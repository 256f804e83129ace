"""The ways to steer a Keras model's rate, and the engine that runs them on TensorFlow."""
