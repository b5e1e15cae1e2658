"""Scripts that hold fadeout against known results. Run them with `python -m validation`."""
