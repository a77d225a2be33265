"""Rosenbaum and Rubin 1984: subclassification on the propensity score."""
