"""Making the site. Only the command uses this."""
