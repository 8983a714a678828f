"""Lists and replays the messages on the rejects topic. It needs no running worker."""
