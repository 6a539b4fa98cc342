"""The built-in behaviours. Each uses only what a user's behaviour can, and is a worked example."""
