"""What the methods share: regression, the propensity model, standard errors and results."""
