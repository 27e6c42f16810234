"""Numbers as text, and tables. Each result describes its own table with these."""
