"""Published figures against ours, and what a planned campaign would resolve."""
