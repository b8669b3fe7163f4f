"""Private. The index on disk: metadata, partitions, layers, commit and lock."""
