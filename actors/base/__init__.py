"""The base station. It knows only what frames have told it."""
