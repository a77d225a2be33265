"""Makes the book's site, its editions and the course kit. All of it is private."""
