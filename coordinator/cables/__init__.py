"""From cables to limits: a physical network, its power flow, and segments that keep it safe."""
