"""Defines the data types, such as MPANs, reads, sites, accruals and alerts. It does no I/O."""
