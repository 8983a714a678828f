"""The finance analyst's commands, which total, book, export and check a month."""
