"""From a file to a table. Nothing here knows any statistics."""
