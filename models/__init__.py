"""The nouns: MPAN, settlement time, read, site, accrual, alert. No I/O."""
