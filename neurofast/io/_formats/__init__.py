"""One module for each format. Each defines a `Format`, which `_registry` lists."""
