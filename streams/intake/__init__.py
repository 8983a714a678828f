"""Checks incoming messages and routes each MPAN to its own partition."""
