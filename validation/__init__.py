"""Scripts that check fadeout against known results. Run them with `python -m validation`."""
