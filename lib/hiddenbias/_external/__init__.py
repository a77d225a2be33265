"""McCandless, Richardson and Best 2008: adjustment with external validation data."""
