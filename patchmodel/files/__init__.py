"""Raw input and output: bytes, encodings, and the sections and keys of a scenario file."""
