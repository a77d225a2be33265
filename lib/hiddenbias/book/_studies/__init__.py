"""One module for each data set or simulation. Chapters import them from ``hiddenbias.book``."""
