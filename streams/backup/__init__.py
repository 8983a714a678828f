"""Takes backups and restores them. docs/backup.md describes both for the operator."""
