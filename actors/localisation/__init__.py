"""Robots that find their own poses: the `Localiser` that users subclass, and the parts that run it in a mission."""
