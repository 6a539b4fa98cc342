"""Reading the files that users bring: maps, and settings in YAML or JSON."""
