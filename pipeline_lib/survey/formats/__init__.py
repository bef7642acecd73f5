"""The file formats, each as a ``Source``."""
