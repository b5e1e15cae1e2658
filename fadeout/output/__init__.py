"""Results as tidy tables, as a record of how they were made, and as a folder."""
