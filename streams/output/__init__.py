"""Text for terminals and spreadsheets."""
