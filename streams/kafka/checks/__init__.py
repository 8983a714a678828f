"""Checks that a cluster's settings, versions and access rights suit the service."""
