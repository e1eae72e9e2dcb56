"""The home's side of the market, from the stream to the bill."""
