"""The commands that send reads, price them, and browse the tariffs behind the prices."""
