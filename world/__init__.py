"""Physics without sockets: grids, maps, the sensor, motion and radio."""
