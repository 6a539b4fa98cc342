"""From scans to a planning graph: the known map, its roadmap and its frontiers."""
