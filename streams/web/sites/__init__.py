"""Changes to a site: who may make them, how they are made safely, and their history."""
