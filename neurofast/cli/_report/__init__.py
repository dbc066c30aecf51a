"""The HTML report of `neurofast run`."""
