"""Defines the bodies of the HTTP API's requests and replies."""
