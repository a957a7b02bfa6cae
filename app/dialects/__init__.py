"""The protocols that clients speak.

A dialect parses a request, checks its proof, calls the engine and renders the answer.
"""
