"""One partition's sites, reads and accruals. It maps state and input to writes and outputs."""
