"""The one pricing path: plan a month, measure its reads, and bill the usage."""
