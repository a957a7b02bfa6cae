"""What an operator sees and relies on: the audit log, metrics, logs, health and purging."""
