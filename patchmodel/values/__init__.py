"""Parameters: their value forms, their names, and their lowering from expressions to formulas."""
