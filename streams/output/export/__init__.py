"""Tables for a warehouse, and the files that hold them."""
