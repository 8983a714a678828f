"""Text, and the dates, numbers, labels and MPANs written in it."""
