"""What a scenario is: its file format, expressions and tables, and the jump process that they define."""
