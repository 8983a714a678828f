"""Takes the current month's ordinary reads, and its new days, for all of a commit's meters at once.

It changes a month only where `settle` would do no more than price it and publish it. Any other is
left as it was, for `settle` to take as objects.
"""
