"""Events and sampled behaviour, from files and objects."""
