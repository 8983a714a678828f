"""Reads meter data and sites from files, as platforms, suppliers and spreadsheets write them."""

from streams.feeds.detect import read_feed
from streams.feeds.options import FeedOptions
from streams.feeds.report import Problem, Report

__all__ = ["FeedOptions", "Problem", "Report", "read_feed"]
