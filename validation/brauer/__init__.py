"""The claims and figures of Brauer, Castillo-Chavez and Feng 2019, chapter 14."""
