"""The accuracy of tau-leaping (`leap`): large outbreaks within set bounds, and the probability of fade-out."""
