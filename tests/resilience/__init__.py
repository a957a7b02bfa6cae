"""Real server processes, killed, starved and run side by side."""
