"""Decisions as records, tables and annotations."""
