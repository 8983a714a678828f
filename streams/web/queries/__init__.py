"""Reads answers from the ledger, on whichever workers hold the partitions concerned."""
