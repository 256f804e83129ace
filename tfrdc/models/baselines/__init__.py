"""The fixed-rate architectures of the thesis, on the layers and entropy models of tensorflow-compression."""
