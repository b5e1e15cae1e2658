"""The papers' own equations and closed forms, in their own symbols.

Nothing here uses the general solver or the scenario format, so that each checks the other.
"""
