"""Networks run forwards."""
