"""The SIR model whose migration follows the gravity law."""
