"""Shen, Li, Li and Were 2011: sensitivity bounds for inverse probability weighting."""
