"""Detected spikes as every method takes them: checked, in order, and with their overlaps."""
