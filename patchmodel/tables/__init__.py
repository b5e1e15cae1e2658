"""Text tables of patches and of pairs, as offices and spreadsheets export them."""
