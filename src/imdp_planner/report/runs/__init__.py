"""Reads records into what the pictures and the pages show."""
