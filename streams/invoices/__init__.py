"""Checks a distributor's or a supplier's DUoS invoice against the accruals.

`reader` turns a file into lines, and `bills` groups the lines by site and billing period.
`checking` then compares each bill with our charges for the same days, and `summary` and `wording`
present the result.
"""
