"""Takes in uploaded files without slowing the worker, or one customer for another."""
