"""The user's expressions, as syntax trees over patches and pairs of patches."""
