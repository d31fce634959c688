"""What the engine runs on: threads, processes, other machines and compiled code."""
