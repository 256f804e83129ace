"""The pixels of a file: the twins of the modules in `codec.planes`."""
