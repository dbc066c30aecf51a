"""What every part shares: checks, threads, files, figures and the memory budget."""
