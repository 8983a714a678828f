"""What the HTTP API takes and gives: tokens, roles, customers, deliveries and other replies."""
