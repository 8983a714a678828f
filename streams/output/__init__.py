"""Formats results for terminals, spreadsheets and data warehouses."""
