"""When alerts fire, and what they say."""
