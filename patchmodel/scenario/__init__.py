"""A scenario, section by section, and its assembly into a process."""
