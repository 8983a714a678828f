"""Lists and replays the rejects topic, with no worker running."""
