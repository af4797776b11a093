"""Decides what each column is, from its name and its first rows."""
