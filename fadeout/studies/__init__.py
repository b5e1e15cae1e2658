"""Studies of several ensembles. Each folder has a `study` (function and result), `verdict`, `figure` and `command`."""
