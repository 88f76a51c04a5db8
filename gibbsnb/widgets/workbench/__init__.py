"""The Workbench, with a file for each of its steps."""
