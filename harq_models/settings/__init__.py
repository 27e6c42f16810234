"""From what a user types, or keeps in a TOML or JSON file, to a problem."""
