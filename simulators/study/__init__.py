"""The paper's case studies A and B, as markets alone: no devices and no wire."""
