"""Planning on a known map: Sections 4 to 6 of the paper. No sockets, no clock, no true map."""
