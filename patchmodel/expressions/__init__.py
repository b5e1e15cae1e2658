"""What a user writes: trees of numbers, tables and operations, in terms of patches and pairs of them."""
