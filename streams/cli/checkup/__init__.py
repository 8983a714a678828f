"""What `duos doctor` finds. It reads the cluster, and changes nothing."""
