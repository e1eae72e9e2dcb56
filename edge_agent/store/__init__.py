"""The gateway's own record, in SQLite. The ledger is the authority, and can fill it again."""

from edge_agent.store.store import Store

__all__ = ["Store"]
