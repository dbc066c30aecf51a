"""What a sorting found, and how far each unit can be trusted."""
