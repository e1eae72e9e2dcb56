"""One coordinator of an area serves, and the others wait to take over."""
