"""The operator's commands, which run the service and look after its data."""
