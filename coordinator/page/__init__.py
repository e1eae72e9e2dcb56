"""The page on which an operator sees gateways, markets and accounts. It changes nothing."""
