"""Whole receive chains for real signals, and the files that they read and write."""
