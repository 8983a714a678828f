"""Works out who sent a request, from an API token or from a single sign-on provider's token."""
