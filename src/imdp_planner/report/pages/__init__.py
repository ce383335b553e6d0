"""The HTML pages, their data, and their templates and scripts."""
