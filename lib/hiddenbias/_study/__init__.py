"""A table's columns and a call's arguments, checked and coded."""
