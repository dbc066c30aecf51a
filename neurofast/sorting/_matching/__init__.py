"""Matching known templates against the trace."""
