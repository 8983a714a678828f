"""The demonstration: a simulated portfolio, run through a real broker and a real worker."""
