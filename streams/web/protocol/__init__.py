"""The HTTP details that all routes share: errors, JSON bodies, ETags and downloads."""
