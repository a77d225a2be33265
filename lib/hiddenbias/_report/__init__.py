"""The whole analysis of a study, for a notebook or as one HTML page."""
