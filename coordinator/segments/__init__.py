"""The network as a tree of segments: what the operator describes, and where each home trades."""
