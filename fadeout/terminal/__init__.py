"""What all commands share: their options and their output. Importing it must not load NumPy."""
