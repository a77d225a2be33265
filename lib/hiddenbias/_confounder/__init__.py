"""Rosenbaum and Rubin 1983: sensitivity to an unobserved binary covariate."""
