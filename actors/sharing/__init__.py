"""How scans travel between autonomous robots and to their base station: gossip, and custody transfer."""
