"""What the gateway and the coordinator share: units, time, the market's types and the wire."""
