"""The gRPC server, each gateway's connection, and delivery in order."""
