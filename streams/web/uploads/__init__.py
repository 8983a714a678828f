"""Takes in uploaded files, without slowing the worker or letting one customer delay another."""
