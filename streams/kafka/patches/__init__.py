"""Changes to aiokafka that reach into its private parts. Its version is pinned for them."""
