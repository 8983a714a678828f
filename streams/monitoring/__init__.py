"""The Prometheus metrics and the logging through which an operator watches a worker."""
