"""What repeated trials add: alignment, resolution, variation, and the test of response."""
