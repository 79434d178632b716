"""The statistics of the paper as Python calls."""
