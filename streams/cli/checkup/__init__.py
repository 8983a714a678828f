"""The checks that `duos doctor` runs. They read the cluster, and change nothing."""
