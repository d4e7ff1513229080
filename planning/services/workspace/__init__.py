"""What the run page shows and does."""
