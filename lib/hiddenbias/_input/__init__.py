"""The one input layer: files, columns and arguments become checked arrays here."""
