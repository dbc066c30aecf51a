"""Files that are trees of named arrays."""
