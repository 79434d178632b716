"""The harness: from a definition to stored replications and their summary."""
