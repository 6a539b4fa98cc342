"""Messages, sockets, virtual time and mesh routing. Nothing here knows of robots or maps."""
