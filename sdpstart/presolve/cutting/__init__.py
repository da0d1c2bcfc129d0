"""Cut matrix blocks into smaller ones: into their connected parts, or into overlapping cliques."""
