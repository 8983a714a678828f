"""Reports that are worked out from accruals, such as totals, advice and the journal."""
