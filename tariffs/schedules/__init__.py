"""What distributors publish, and which of it applies to a site."""
