"""Running the ensembles of one command: options, workers, progress and checkpoints."""
