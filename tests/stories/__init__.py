"""The engine's rules, told once and run through every dialect."""
