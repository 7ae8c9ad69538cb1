"""Users' expressions: parsed into a graph of primitive operations, and never run as Python."""
