"""The txauth server."""
