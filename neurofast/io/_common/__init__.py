"""What all readers share, whatever the format."""
