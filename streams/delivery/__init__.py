"""Delivers alerts to webhooks, e-mail and chat, separately from pricing so as not to delay it."""
