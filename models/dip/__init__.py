"""Reads messages from Elexon's Data Integration Platform (DIP).

The DIP has many kinds of message, called interfaces. IF-021 is the one with half-hourly reads.
"""
