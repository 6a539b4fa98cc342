"""The paper's planners, Sections 4 to 6."""
