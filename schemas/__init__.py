"""Pydantic models of the wire messages, a module per specification."""
