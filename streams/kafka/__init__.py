"""Opens connections to Kafka, creates and checks the topics, and reads and writes records."""
